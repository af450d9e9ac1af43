"""Zhao and Chang: Cheung Kong's American puts, by Crank-Nicolson with a control variate."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.papers.bench import Bench, Json, by, exactly, option, priced
from examples.papers.report import convergence, heading, panels, table


class Series(NamedTuple):
    """One expiry: its HIBOR rate (table 2), and the two columns of table 4."""

    rate: float
    theoretical: list[float]
    traded: list[float]


DAYS = [2, 3, 4, 7, 8, 9, 10, 11, 14, 15]  # of January 2013
# The paper omits the spots. These are adjusted closes, scaled to the first day's intrinsic value.
SPOTS = [121.8, 120.4, 120.9, 123.5, 122.4, 124.7, 127.1, 125.9, 127.4, 127.7]
BY_MONTHS = {
    1: Series(
        0.0022786,
        [32.18, 33.80, 32.52, 30.54, 30.79, 28.90, 25.59, 27.25, 25.32, 25.15],
        [28.20, 29.60, 24.50, 26.50, 27.60, 25.30, 22.90, 24.10, 22.61, 22.32],
    ),
    2: Series(
        0.0033786,
        [33.64, 35.32, 33.84, 31.95, 32.39, 30.25, 26.82, 28.55, 26.33, 26.14],
        [28.23, 29.61, 29.11, 26.58, 27.63, 25.37, 23.00, 24.20, 22.79, 22.51],
    ),
    5: Series(
        0.0044857,
        [36.40, 38.16, 36.72, 34.62, 34.91, 32.83, 29.18, 31.01, 28.81, 28.57],
        [31.13, 32.49, 32.00, 29.69, 30.65, 28.44, 26.30, 27.39, 26.16, 25.89],
    ),
}
# Table 5 heads its last two columns the wrong way round; these follow from its table 4.
TABLE_5 = [0.15155, 0.17761, 0.13972]
# The diagonal of table 3. (β, time steps, space steps): price.
TABLE_3 = {
    (0.0, 100, 100): 28.212,
    (0.0, 150, 200): 31.061,
    (0.0, 200, 300): 32.785,
    (0.5, 100, 100): 29.448,
    (0.5, 150, 200): 31.291,
    (0.5, 200, 300): 32.175,
    (1.0, 100, 100): 32.147,
    (1.0, 150, 200): 35.059,
    (1.0, 200, 300): 36.763,
}


def run(bench: Bench) -> Figure:
    """The choice of mesh, then model against market."""
    heading("Zhao and Chang")
    figure, axes = panels("Zhao and Chang: Cheung Kong puts, strike 150", 2, 2)
    _meshes(bench, axes[0])
    _against_market(bench, axes[1:])
    return figure


def _put(spot: float, months: int, beta: float = 0.5) -> Json:
    return {
        "option": option("put", "american", 150, months / 12),
        "market": {"spot": spot, "rate": BY_MONTHS[months].rate},
        "model": {"volatility": 0.015298 * math.sqrt(240), "beta": beta},
        "transaction_costs": {"round_trip_cost": 0.003, "rehedge_interval": 1 / 240},
    }


def _on_mesh(
    put: Json, time_steps: int = 200, space_steps: int = 300, control: bool = True
) -> Json:
    """The paper's grid ends at the strike, where the put still has value. Ours goes on."""
    mesh = {"time_steps": time_steps, "space_steps": space_steps, "s_max": 300}
    return by(put, "crank_nicolson", grid="uniform", control_variate=control, **mesh)


def _meshes(bench: Bench, panel: Axes) -> None:
    requests = [_on_mesh(_put(SPOTS[0], 1, beta), time, space) for beta, time, space in TABLE_3]
    table(
        "Table 3: the one-month put on 2 January 2013",
        [f"beta = {beta:g}, mesh {time} × {space}" for beta, time, space in TABLE_3],
        paper=list(TABLE_3.values()),
        ours=bench.prices(requests),
        true=bench.true_prices(requests),
        digits=".3f",
        note="The paper's prices keep rising as its mesh is refined. This put is worth its "
        "exercise value or barely more. Our grid ends at 300; the paper's ends at the strike.",
    )
    put, sizes = _put(SPOTS[0], 5), [50, 100, 200, 400, 800]
    (true,) = bench.true_prices([put])
    errors = {
        name: np.subtract(bench.prices(_on_mesh(put, n, n, control) for n in sizes), true)
        for name, control in {"plain": False, "control variate": True}.items()
    }
    convergence(panel, "Crank-Nicolson, five months", "steps in space and in time", sizes, errors)


def _against_market(bench: Bench, axes: list[Axes]) -> None:
    our_errors, true_errors = [], []
    for (months, series), panel in zip(BY_MONTHS.items(), axes, strict=True):
        puts = [
            _put(spot, months) | {"market_price": traded}
            for spot, traded in zip(SPOTS, series.traded, strict=True)
        ]
        ours, our_error = _prices_and_arpe(bench, list(map(_on_mesh, puts)))
        true, true_error = _prices_and_arpe(bench, list(map(exactly, puts)))
        our_errors.append(our_error)
        true_errors.append(true_error)
        table(
            f"Table 4: the {months}-month put",
            [
                f"{day} January, traded at {p:.2f}"
                for day, p in zip(DAYS, series.traded, strict=True)
            ],
            paper=series.theoretical,
            ours=ours,
            true=true,
            digits=".2f",
        )
        panel.plot(DAYS, series.theoretical, "s--", markersize=4, label="the paper's model")
        panel.plot(DAYS, ours, "-", label=f"ours (ARPE {our_error:.2%})")
        panel.plot(DAYS, series.traded, "k.", label="traded")
        panel.set(title=f"The {months}-month put", xlabel="day of January 2013", ylabel="HKD")
        panel.legend(fontsize="small")
    table(
        "Table 5: model against market",
        [f"ARPE, {months}-month put" for months in BY_MONTHS],
        paper=TABLE_5,
        ours=our_errors,
        true=true_errors,
        digits=".2%",
        note="The paper prints its 2-month and 5-month figures under each other's heading. It "
        "omits the spots, which we rebuilt from adjusted closes.",
    )


def _prices_and_arpe(bench: Bench, puts: list[Json]) -> tuple[list[float], float]:
    batch = bench.client.price_batch({"items": puts})
    prices = [reply.price for reply in priced(batch)]
    assert batch.fit is not None  # every item has a market price
    return prices, batch.fit.arpe
