"""A reply of /calibrations/{id}/smiles as a picture, with a panel for each expiry."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from app.cli.fields import Json
from app.translation.csv_text import printable
from solvers.calibration.baselines import evenly

_MOST_PANELS = 12
_MODELS = {
    "local_volatility": ("local volatility", "tab:blue"),
    "cev": ("CEV", "tab:green"),
    "black_scholes": ("Black-Scholes", "tab:orange"),
}


def save_plot(name: str, reply: Json, path: Path) -> None:
    """`name` is that of the file that was fitted."""
    figure = figure_of(name, reply)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a file's name
        figure.savefig(path, dpi=110)


def figure_of(name: str, reply: Json) -> Figure:
    """The expiries are thinned evenly if there are too many to draw."""
    smiles = [reply["smiles"][at] for at in evenly(range(len(reply["smiles"])), _MOST_PANELS)]
    columns = min(len(smiles), 2 if len(smiles) == 4 else 3 if len(smiles) <= 9 else 4)
    rows = math.ceil(len(smiles) / columns)
    figure = Figure(figsize=(max(4 * columns, 9), max(2.8 * rows + 1.3, 5)), layout="constrained")
    legend: dict[str, Any] = {}
    for place, smile in enumerate(smiles, 1):
        panel = figure.add_subplot(rows, columns, place)
        _draw(panel, smile)
        legend |= {
            label: mark for mark, label in zip(*panel.get_legend_handles_labels(), strict=True)
        }
    figure.legend(legend.values(), legend, loc="outside right center", frameon=False)
    figure.suptitle(_title(name, reply, len(smiles)), parse_math=False)
    figure.supxlabel("strike")
    figure.supylabel("implied volatility")
    return figure


def _draw(panel: Axes, smile: Json) -> None:
    strikes, bid, ask = (np.array(smile[name], np.float64) for name in ("strikes", "bid", "ask"))
    marked = np.where(np.isnan(bid), ask, (bid + ask) / 2)
    is_local = smile["local_volatility"] is not None
    missed = np.array([is_local and inside is False for inside in smile["inside"]])
    for label, own, colour in (("bid to ask", ~missed, "0.4"), ("outside", missed, "tab:red")):
        if own.any():
            # A bid with no time value has no volatility, so its bar runs off the panel.
            panel.vlines(strikes[own], np.nan_to_num(bid[own]), ask[own], colour, alpha=0.4)
            panel.plot(strikes[own], marked[own], ".", color=colour, markersize=4, label=label)
    marker = "_" if len(strikes) == 1 else ""
    for key, (label, colour) in _MODELS.items():
        if smile[key] is not None:
            levels = np.array(smile[key], np.float64)
            panel.plot(strikes, levels, marker=marker, color=colour, linewidth=1.2, label=label)
    panel.axvline(smile["forward"], color="0.8", linewidth=0.8, zorder=0, label="forward")
    levels = np.append(marked, np.array(smile["black_scholes"] or [], np.float64))
    if np.isfinite(levels).any():
        low, high = np.nanmin(levels), np.nanmax(levels)
        margin = max(0.15 * (high - low), 0.01)
        panel.set_ylim(max(low - margin, 0), high + margin)
    panel.yaxis.set_major_formatter(PercentFormatter(1))
    day = f"{smile['date']}, " if smile["date"] else ""
    panel.set_title(f"{day}{smile['expiry']:.3g} years", fontsize="medium")


def _title(name: str, reply: Json, drawn: int) -> str:
    expiries, shares = len(reply["smiles"]), reply["within_spread"]
    thinned = f" ({drawn} of {expiries} expiries)" if drawn < expiries else ""
    inside = ", ".join(
        f"{label} {shares[key]:.1%}"
        for key, (label, _) in _MODELS.items()
        if shares[key] is not None
    )
    return f"{printable(name)}{thinned}" + (inside and f"\nInside the spread: {inside}")
