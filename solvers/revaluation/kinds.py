"""What kind of option each row is, for the choice of how to value it again."""

import numpy as np

from solvers.contracts.book import EUROPEAN, Book
from solvers.runtime.typing import Flags, Floats


def has_closed_form(book: Book) -> Flags:
    """Which options `auto` prices with no grid."""
    contracts = book.contracts
    closed: Flags = (contracts["exercise"] == EUROPEAN) & (contracts["friction"] == 0)
    return closed & ~book.is_local() & ~book.pays_dividends() & ~book.is_exotic()


def corners_of(book: Book) -> Floats:
    """The spots at which a payoff bends or jumps: the strikes and the barriers."""
    levels = np.concatenate([book.contracts[name] for name in ("strike", "lower", "upper")])
    corners: Floats = np.unique(levels[(levels > 0) & np.isfinite(levels)])
    return corners


def is_worth_keeping(book: Book) -> Flags:
    """The closed form is quicker than reading a grid, and only a plain option's grid is kept."""
    worth: Flags = (book.contracts["expiry"] > 0) & ~has_closed_form(book) & ~book.is_exotic()
    return worth
