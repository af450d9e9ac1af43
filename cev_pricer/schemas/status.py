"""/health and /ready."""

from typing import Literal

from cev_pricer.schemas.fields import Reply
from cev_pricer.version import __version__


class Health(Reply):
    """The process is alive."""

    status: Literal["ok"] = "ok"
    version: str = __version__


class Ready(Reply):
    """The kernels are compiled."""

    status: Literal["ready"] = "ready"
    storage: Literal["embedded", "redis"]
