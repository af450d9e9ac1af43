"""Numba's disk cache, made safe to lose: a file that is damaged or cannot be written is a miss."""

import contextlib
import logging
import pickle
import zlib
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_log = logging.getLogger(__name__)


class _CheckedFiles:
    """One kernel's files. Each entry carries its key and a checksum, because loading the wrong
    machine code would crash the process instead of raising."""

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def load(self, key: Any) -> Any:
        """The entry, if it is there and whole."""
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, payload = entry
            if checksum == zlib.crc32(payload):
                saved_key, code = pickle.loads(payload)
                return code if saved_key == key else None
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()  # a damaged index would refuse the new entry too
        _log.warning("A file in the kernel cache is damaged, so its kernel is compiled again.")
        return None

    def save(self, key: Any, code: Any) -> None:
        """Keep the entry."""
        payload = dumps((key, code))
        self._files.save(key, (zlib.crc32(payload), payload))


def cache_on_disk(dispatcher: Any, function: Any) -> None:
    """As `cache=True` does, in the folder that Numba is set to use now."""
    try:
        cache = FunctionCache(function)
    except (OSError, RuntimeError):  # Numba found no folder that it could write
        return
    # The folder is named after the source already. Numba would also go by the file's path and
    # date, and so compile again in each environment, and after each reinstall.
    files = IndexDataCacheFile(numba.config.CACHE_DIR, cache._impl.filename_base, source_stamp=None)
    cache._cache_file = _CheckedFiles(files)
    save = cache.save_overload

    def save_if_possible(signature: Any, compiled: Any) -> None:
        try:
            save(signature, compiled)
        except Exception as error:
            _log.warning("A kernel could not be cached, so the next start compiles it: %s", error)

    cache.save_overload = save_if_possible
    dispatcher._cache = cache
