"""Compile the kernels in the background, so that no request pays for it."""

import gc
import logging
import threading
import time

from app.problems import ProblemError
from solvers.runtime.compilation import cache_folder
from solvers.warm_up import STEPS

_log = logging.getLogger(__name__)


class Readiness:
    """How far compiling has come."""

    def __init__(self) -> None:
        self.ready = self.has_failed = False
        self.progress = "starting"

    def start(self) -> None:
        """Begin, and return at once."""
        threading.Thread(target=self.compile, name="compiler", daemon=True).start()

    def require(self) -> None:
        """Raise a 503 until the kernels are ready."""
        if not self.ready:
            detail = f"Not ready yet: {self.progress}. Try again when /ready says so."
            raise ProblemError.unavailable(detail, retry_after=5)

    def compile(self) -> None:
        """Do it now, and log each step."""
        started = time.monotonic()
        if cache_folder() is None:
            _log.warning("Every start will compile. Set CEV_KERNEL_CACHE_DIR to a writable folder.")
        try:
            for number, (name, step) in enumerate(STEPS.items(), 1):
                self.progress = f"preparing kernels {number}/{len(STEPS)}: {name}"
                _log.info("Preparing kernels %d/%d: %s", number, len(STEPS), name)
                step()
        except Exception:
            self.has_failed, self.progress = True, "the kernels failed to compile; see the log"
            _log.exception("The kernels failed to compile")
            return
        # What is loaded by now lives for ever. Collections would walk it again and again, and a
        # large batch makes them frequent.
        gc.freeze()
        gc.set_threshold(20_000)
        self.ready, self.progress = True, "ready"
        _log.info("Ready after %.1f s", time.monotonic() - started)
