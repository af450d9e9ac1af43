"""A file that a worker touches for as long as it takes work, and the check that reads it."""

import contextlib
import logging
import time
from pathlib import Path

_STALE_SECONDS = 10
_log = logging.getLogger(__name__)


class Heartbeat:
    """One for each data folder."""

    def __init__(self, folder: Path) -> None:
        self._path, self._has_warned = folder / "worker-heartbeat", False

    def beat(self) -> None:
        """A worker that cannot write here still works."""
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.touch()
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                _log.warning("The health check will fail: CEV_DATA_DIR: %s", error.strerror)

    def stop(self) -> None:
        """Fail the check from now on."""
        with contextlib.suppress(OSError):
            self._path.unlink()

    def fault(self) -> str | None:
        """What is wrong with the worker, if anything."""
        try:
            age = time.time() - self._path.stat().st_mtime
        except OSError:
            return "No worker with this CEV_DATA_DIR is taking work."
        return f"The worker stopped taking work {age:.0f} s ago." if age > _STALE_SECONDS else None
