"""Ghiasi and Parandin: European puts by the Kurganov-Tadmor scheme."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.papers.bench import Bench, Json, by, option
from examples.papers.report import convergence, heading, panels, table

# (strike, our β, which is theirs plus one): the error that the paper reports on 200 cells.
TABLE_1 = {
    (3, 0.75): 0.0688,
    (3, 0.5): 0.0029,
    (3, 0.25): 0.0189,
    (5, 0.75): 0.0224,
    (5, 0.5): 0.0606,
    (5, 0.25): 0.0705,
    (10, 0.75): 0.1572,
    (10, 0.5): 0.0154,
    (10, 0.25): 0.1163,
}


def run(bench: Bench) -> Figure:
    """The paper's table of errors and its figure 1."""
    heading("Ghiasi and Parandin")
    figure, axes = panels("Ghiasi and Parandin: European puts by Kurganov-Tadmor", 1, 2)
    _errors(bench)
    _refinement(bench, axes[0])
    _across_spots(bench, axes[1])
    return figure


def _put(strike: float, beta: float, spot: float | None = None, cells: int = 200) -> Json:
    """The volatility is 25% at the strike. The paper's grid ends at 10, too soon for K = 10."""
    request = {
        "option": option("put", "european", strike, 0.5),
        "market": {"spot": spot or strike, "rate": 0.05},
        "model": {"sigma": 0.25 * strike ** (1 - beta), "beta": beta},
    }
    return by(request, "kurganov_tadmor", space_steps=cells, theta=1.5, s_max=max(10, 2 * strike))


def _errors(bench: Bench) -> None:
    labels = [f"K = {strike}, beta = {beta}" for strike, beta in TABLE_1]
    at_the_money = [_put(*terms) for terms in TABLE_1]
    table(
        "Prices at the money, 200 cells",
        labels,
        paper=None,
        ours=bench.prices(at_the_money),
        true=bench.true_prices(at_the_money),
        digits=".6f",
        note="The paper prints errors but no prices.",
    )
    largest = []
    for strike, beta in TABLE_1:
        puts = [_put(strike, beta, spot) for spot in strike * np.linspace(0.5, 1.5, 11)]
        largest.append(np.abs(np.subtract(bench.prices(puts), bench.true_prices(puts))).max())
    table(
        "Table 1: errors against the closed form, 200 cells",
        labels,
        paper=list(TABLE_1.values()),
        ours=largest,
        true=None,
        digits=".5f",
        note="Ours is the largest over 11 spots from K/2 to 3K/2; the paper does not say where it "
        "measures. We correct its fluxes, and for K = 10 end the grid at 20.",
    )


def _refinement(bench: Bench, panel: Axes) -> None:
    sizes, errors = [50, 100, 200, 400, 800], {}
    for beta in (0.75, 0.5, 0.25):
        puts = [_put(3, beta, cells=cells) for cells in sizes]
        errors[f"beta = {beta}"] = np.subtract(bench.prices(puts), bench.true_prices(puts))
    convergence(panel, "At the money, K = 3", "cells", sizes, errors)


def _across_spots(bench: Bench, panel: Axes) -> None:
    spots = np.linspace(0.5, 6, 23)
    puts = [_put(3, 0.25, spot) for spot in spots]
    panel.plot(spots, bench.true_prices(puts), "k-", linewidth=1, label="closed form")
    panel.plot(spots, bench.prices(puts), "o", markersize=4, label="Kurganov-Tadmor, 200 cells")
    panel.set(title="Figure 1: K = 3, beta = 0.25", xlabel="spot", ylabel="price")
    panel.legend(fontsize="small")
