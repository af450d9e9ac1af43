import os
import subprocess
import sys

import pytest

from solvers.runtime import compilation
from tests.support import ROOT


def doubled(x):
    return 2 * x


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(compilation, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(compilation, "_with_imports", lambda source: frozenset({source}))
    return tmp_path


def is_loaded_from_disk(argument=21):
    """As at a new start."""
    kernel = compilation.kernel(doubled)
    assert kernel(argument) == 2 * argument
    return bool(kernel.stats.cache_hits)


def one_bit_flipped(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda _: b""),
        ("*.nbi", lambda data: data[:-20]),
        ("*.nbc", lambda _: b""),
        ("*.nbc", one_bit_flipped),
    ],
)
def test_a_damaged_file_is_compiled_again_and_repaired(cache, caplog, pattern, damage):
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, True]
    (path,) = cache.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [is_loaded_from_disk(), is_loaded_from_disk()] == [False, True]
    assert "damaged" in caplog.text


def test_code_for_other_types_is_never_loaded(cache):
    """Two processes that compile at once can give two signatures the same file."""
    assert [is_loaded_from_disk(21), is_loaded_from_disk(0.25)] == [False, False]
    first, second = sorted(cache.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert not is_loaded_from_disk(0.25)


@pytest.mark.slow
def test_prices_are_served_when_the_cache_cannot_be_written(tmp_path):
    script = (
        "import resource, solvers as s\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "put = s.Option('put', 'european', 90, 0)\n"
        "print(s.price(put, s.Market(80, 0), s.Model(0.2), s.Analytic()).price)"
    )
    environment = os.environ | {"CEV_KERNEL_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-B", "-c", script]
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True)
    assert run.stdout.strip() == b"10.0"
    assert b"could not be cached" in run.stderr
