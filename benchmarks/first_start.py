"""How long a machine with no compiled kernels takes to give its first price, on all its cores."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.timing import Row
from tests.support import PUT, Service, wait_for

_FIRST_RELEASE = "d48ac77"
_PROJECT = Path(__file__).parent.parent
_SERVE = "import runpy, sys; sys.path.insert(0, {!r}); runpy.run_module('app', run_name='__main__')"


def first_price() -> Iterator[Row]:
    """Beside the first release, if this is a clone that has it."""
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "-C", str(_PROJECT), "archive", _FIRST_RELEASE, "app", "solvers"]
        found = subprocess.run(archive, capture_output=True, check=False)
        if found.returncode:
            print(f"The first start is not timed, since git has no commit {_FIRST_RELEASE}.")
            return
        subprocess.run(["tar", "-x", "-C", folder], input=found.stdout, check=True)
        times = _seconds(_PROJECT), _seconds(Path(folder))
    work = "first start on a machine, to the first `/price`, on all cores"
    yield Row(work, f"the first release, `{_FIRST_RELEASE}`", *times, 1.5)


def _seconds(source: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        launcher, cache = ("-c", _SERVE.format(str(source))), Path(folder, "kernels")
        started = time.perf_counter()
        with Service(Path(folder), launcher=launcher, wait=False, kernel_cache_dir=cache) as server:
            wait_for(lambda: server.post("/price", PUT).is_success, seconds=300)
            return time.perf_counter() - started
