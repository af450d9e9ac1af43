"""/calibrations/{id}/smiles."""

from cev_pricer.schemas.calibration import CashDividend
from cev_pricer.schemas.contract import ModelReply
from cev_pricer.schemas.fields import Reply


class SharesInside(Reply):
    """The share of two-sided quotes that each model prices between bid and ask. Null if there are
    no such quotes, or no such model."""

    black_scholes: float | None
    cev: float | None
    local_volatility: float | None


class Smile(Reply):
    """One expiry's Black-Scholes implied volatilities, by rising strike.

    It has puts below the forward and calls above it, or the other type on a side that has none. A
    volatility is null where its price has too little time value. They are meant for drawing;
    `/implied-volatility` gives every digit.
    """

    expiry: float
    """In years."""
    date: str | None
    """If the quotes gave their expiry as one."""
    forward: float
    strikes: list[float]
    types: list[str]
    inside: list[bool | None]
    """Whether the calibration's own model is inside each quote's spread."""
    bid: list[float | None]
    """A quote with only a price has that as its bid and its ask."""
    ask: list[float | None]
    black_scholes: list[float | None] | None
    cev: list[float | None] | None
    local_volatility: list[float | None] | None
    """Null for a fit of CEV."""
    within_spread: SharesInside
    """Over all the fitted quotes of this expiry, in the money too."""


class VolatilityGrid(Reply):
    """The local volatility, with a row for each slice and a column for each spot."""

    times: list[float]
    """In years. A row holds up to its time."""
    spots: list[float]
    volatilities: list[list[float]]


class SmilesReply(Reply):
    """All that a picture of a calibration needs."""

    id: str
    spot: float
    dividends: list[CashDividend]
    """Given or implied, with their times in years."""
    black_scholes: ModelReply | None
    """Beside a local volatility, this and `cev` are fitted to a sample of the smiles' quotes, in
    the same market. They are null if no quote has a price that they could give."""
    cev: ModelReply | None
    within_spread: SharesInside
    smiles: list[Smile]
    surface: VolatilityGrid | None
    """Null for a fit of CEV."""
