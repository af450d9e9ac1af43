"""Market against model, as Black-Scholes implied volatilities with a panel for each expiry."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import solvers
from app.cli.fields import Json
from app.services.calibration import CalibrationSpec
from app.translation.csv_text import printable
from cev_pricer.schemas.calibration import CalibrateRequest
from solvers.calibration.quotes import book_of
from solvers.implied import implied_in
from solvers.pricing import solve
from solvers.runtime.typing import Floats

_MOST_PANELS = 12
_COLOURS = {"call": "tab:blue", "put": "tab:orange"}


class Smile(NamedTuple):
    """One expiry's implied volatilities, by rising strike. NaN where a price has none."""

    title: str
    types: list[str]
    strikes: Floats
    bid: Floats
    mid: Floats
    ask: Floats
    cev: Floats
    black_scholes: Floats


def save_plot(name: str, request: CalibrateRequest, reply: Json, path: Path) -> None:
    """Draw the calibration `reply`, which `request` gave."""
    smiles = smiles_of(request, reply)
    columns = min(len(smiles), 2 if len(smiles) == 4 else 3 if len(smiles) <= 9 else 4)
    rows = math.ceil(len(smiles) / columns)
    figure = Figure(figsize=(max(4 * columns, 9), max(2.8 * rows + 1.3, 5)), layout="constrained")
    legend: dict[str, Any] = {}
    for place, smile in enumerate(smiles, 1):
        panel = figure.add_subplot(rows, columns, place)
        _draw(panel, smile, reply["spot"])
        legend |= {
            label: mark for mark, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
    figure.legend(legend.values(), legend, loc="outside right center", frameon=False)
    figure.suptitle(_title(name, reply, len(smiles)), parse_math=False)
    figure.supxlabel("strike")
    figure.supylabel("implied volatility, with bars from bid to ask")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a file's name
        figure.savefig(path, dpi=110)


def smiles_of(request: CalibrateRequest, reply: Json) -> list[Smile]:
    """The fitted expiries, thinned evenly if there are too many to draw."""
    fitting = CalibrationSpec.of(request.model_copy(update={"start_from": None}), lambda _: None)
    expiries = sorted({quote["expiry"] for quote in reply["quotes"]})
    places = np.linspace(0, len(expiries) - 1, min(len(expiries), _MOST_PANELS)).round()
    smiles = []
    for expiry in (expiries[int(place)] for place in places):
        fitted = [quote for quote in reply["quotes"] if quote["expiry"] == expiry]
        fitted.sort(key=lambda quote: quote["strike"])
        written = request.quotes[fitted[0]["index"]].expiry
        day = f"{written:%Y-%m-%d}, " if isinstance(written, date) else ""
        smiles.append(_smile(f"{day}{expiry:.3g} years", fitted, fitting, reply))
    return smiles


def _smile(title: str, fitted: Sequence[Json], fitting: CalibrationSpec, reply: Json) -> Smile:
    quotes = [fitting.quotes[quote["index"]] for quote in fitted]
    book = book_of(quotes, _market(fitting, reply), solvers.Model(0.0))

    def column(name: str) -> Floats:
        return np.array([quote[name] for quote in fitted], dtype=np.float64)

    def implied(prices: Floats) -> Floats:
        return implied_in(book, np.nan_to_num(prices)).volatility

    bid, mid, ask, cev = (implied(column(n)) for n in ("bid", "market_price", "ask", "model_price"))
    # A bid at or below the option's least value has no volatility, so its bar runs off the panel.
    bid[np.isnan(bid) & (column("bid") > 0)] = 0
    black_scholes = implied(_black_scholes_prices(quotes, fitting, reply["black_scholes"]))
    types = [quote["type"] for quote in fitted]
    return Smile(title, types, column("strike"), bid, mid, ask, cev, black_scholes)


def _market(fitting: CalibrationSpec, fit: Json) -> solvers.Market:
    """With the yield that the fit implied, if it implied one."""
    implied = fit["dividend_yield"]
    return fitting.market if implied is None else replace(fitting.market, dividend_yield=implied)


def _black_scholes_prices(
    quotes: Sequence[solvers.Quote], fitting: CalibrationSpec, fit: Json
) -> Floats:
    volatility = fit["volatility"]
    if isinstance(volatility, list):
        times, levels = zip(
            *((step["time"], step["volatility"]) for step in volatility), strict=True
        )
        volatility = solvers.VolatilityCurve(times, levels)
    book = book_of(
        quotes, _market(fitting, fit), solvers.Model(volatility), fitting.options["costs"]
    )
    return np.array(solve(book, solvers.Auto()).results["price"])


def _draw(panel: Axes, smile: Smile, spot: float) -> None:
    # With early exercise, a call and a put at one strike imply different volatilities.
    for kind, colour in _COLOURS.items():
        own = np.array(smile.types) == kind
        if not own.any():
            continue
        strikes = smile.strikes[own]
        marker = "_" if len(strikes) == 1 else ""
        panel.vlines(strikes, smile.bid[own], smile.ask[own], colour, alpha=0.35, linewidth=1.5)
        panel.plot(strikes, smile.mid[own], ".", color=colour, label=f"{kind}s: market")
        panel.plot(strikes, smile.cev[own], marker=marker, color=colour, label=f"{kind}s: CEV")
        flat = smile.black_scholes[own]
        panel.plot(strikes, flat, ":", marker=marker, color="0.3", label="Black-Scholes")
    panel.axvline(spot, color="0.8", linewidth=0.8, zorder=0, label="spot")
    levels = np.concatenate([smile.mid, smile.cev, smile.black_scholes])
    if np.isfinite(levels).any():
        low, high = np.nanmin(levels), np.nanmax(levels)
        margin = max(0.15 * (high - low), 0.005)
        panel.set_ylim(max(low - margin, 0), high + margin)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    panel.set_title(smile.title, fontsize="medium")


def _title(name: str, reply: Json, drawn: int) -> str:
    model, expiries = reply["model"], len({quote["expiry"] for quote in reply["quotes"]})
    is_curve = isinstance(model["volatility"], list)
    volatility = "a volatility curve" if is_curve else f"volatility {model['volatility']:.1%}"
    thinned = f" ({drawn} of {expiries} expiries)" if drawn < expiries else ""
    ours, flat = reply["fit"]["rmsre"], reply["black_scholes"]["rmsre"]
    return (
        f"{printable(name)}{thinned}\nβ = {model['beta']:.2f}, {volatility}: "
        f"RMSRE {ours:.1%}, against {flat:.1%} for Black-Scholes"
    )
