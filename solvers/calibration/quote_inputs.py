"""The quotes that a caller of the library holds, as `Quote`s of plain numbers."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.calibration.quotes import Quote
from solvers.contracts.book import EXERCISES, SIGNS
from solvers.contracts.exotics import NO_IMPLIED_VOLATILITY
from solvers.contracts.frames import TERMS, Frame, columns_in, is_frame
from solvers.contracts.in_years import in_years
from solvers.contracts.inputs import Market, Model, Option
from solvers.contracts.numbers import as_numbers
from solvers.contracts.row_checks import RowChecks
from solvers.runtime.errors import InputError

_PRICES = ("price", "bid", "ask")
_EXOTIC = {"payoff": ("cash_or_nothing", "asset_or_nothing"), "knock": ("out", "in")}


def plain_quotes(given: Sequence[Quote] | Frame, market: Market) -> tuple[list[Quote], Market]:
    """The quotes and the market, in years. A missing price is None, however it was written."""
    schedules: Sequence[Sequence[Any]] = ()
    if is_frame(given):
        columns = columns_in(given, "quotes", optional=(*_PRICES, *_EXOTIC))
        for name, exotic in _EXOTIC.items():
            if any(str(word).strip().lower() in exotic for word in np.ravel(columns.get(name, ""))):
                raise InputError(f"quotes.{name}", NO_IMPLIED_VOLATILITY)
        if not columns.keys() & _PRICES:
            raise InputError("quotes", "Add a column named price, or two named bid and ask.")
    else:
        columns = {name: [getattr(quote, name) for quote in given] for name in (*TERMS, *_PRICES)}
        schedules = [getattr(quote, "exercise_times", ()) for quote in given]
    checks, chances = RowChecks(), [time for schedule in schedules for time in schedule]
    signs = checks.code("quotes.type", columns["type"], SIGNS)
    styles = checks.code("quotes.exercise", columns["exercise"], EXERCISES)
    try:
        dated = in_years(
            Option("call", "bermudan", 1, columns["expiry"], chances), market, Model(0.0)
        )
    except InputError as error:
        raise InputError(error.field.replace("option.", "quotes."), error.message) from None
    terms = [
        np.where(np.greater(signs, 0), "call", "put"),
        np.take(list(EXERCISES), np.asarray(styles)),
        as_numbers("quotes.strike", columns["strike"]),
        as_numbers("quotes.expiry", dated.option.expiry),
        *(as_numbers(f"quotes.{name}", columns.get(name)) for name in _PRICES),
    ]
    try:
        rows = zip(*(np.ravel(term).tolist() for term in np.broadcast_arrays(*terms)), strict=True)
    except ValueError:
        raise InputError("quotes", "Give columns of one length.") from None
    quotes, in_order = [], iter(dated.exercise_times)
    for index, (kind, exercise, strike, expiry, *prices) in enumerate(rows):
        times: tuple[float, ...] = ()
        if schedules and len(schedules[index]):
            years = [next(in_order) for _ in schedules[index]]
            times = tuple(time for time in years if not time < 0) or (expiry,)
        price, bid, ask = (None if math.isnan(value) else value for value in prices)
        quotes.append(Quote(kind, exercise, strike, expiry, price, bid, ask, times))
    return quotes, dated.market
