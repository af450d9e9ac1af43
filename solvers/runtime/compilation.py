"""How kernels are compiled, and where their machine code is kept between runs."""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from solvers.runtime.kernel_cache import cache_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from solvers\.([\w.]+) import (.*)", re.MULTILINE)
# Fused multiply-add is the only fast-math liberty: NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    if root := cache_folder():
        # Numba watches only a function's own file, so the folder is named after all it imports.
        folder = root / _fingerprint(_with_imports(Path(function.__code__.co_filename)))
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            cache_on_disk(dispatcher, function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return cast("Function", dispatcher)


def compiled(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    return cast("Function", register_jitable(**_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for the few lines that an inner loop cannot afford to call."""
    return cast("Function", register_jitable(forceinline=True, **_OPTIONS)(function))


def borrowing(function: Function) -> Function:
    """Like `inlined`, for a function that is handed many arrays, and neither makes nor returns one.
    It counts no references to them, which can cost more than all its arithmetic."""
    return cast("Function", register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function))


@functools.cache
def cache_folder() -> Path | None:
    """The writable folder for machine code, or None if every start must compile."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(os.environ.get("CEV_KERNEL_CACHE_DIR") or Path(user_cache, "cev-pricer"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


@functools.cache
def engine_version() -> str:
    """A fingerprint of the solvers' source, which changes whenever a price could."""
    return _fingerprint(frozenset(_PACKAGE.rglob("*.py")))


@functools.cache
def _with_imports(source: Path) -> frozenset[Path]:
    files = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        path = _PACKAGE / module.replace(".", "/")
        stems = [path / name.strip() for name in names.split(",")] if path.is_dir() else [path]
        files += [stem.with_suffix(".py") for stem in stems]
    return frozenset({source}).union(*map(_with_imports, files))


def _fingerprint(sources: frozenset[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:16]
