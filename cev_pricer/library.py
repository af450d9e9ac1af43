"""The public names of `solvers`, each loaded on first use, for the package's root to offer."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solvers import *  # noqa: F403
else:
    from solvers import __getattr__  # noqa: F401
