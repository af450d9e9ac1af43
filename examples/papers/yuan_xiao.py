"""Yuan and Xiao: an American put with transaction costs, by the method of lines."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.papers.bench import Bench, Json, by, option
from examples.papers.report import convergence, heading, panels, table


def run(bench: Bench) -> Figure:
    """The four panels of the paper's figure 1."""
    heading("Yuan and Xiao")
    figure, axes = panels("Yuan and Xiao: American put, spot 45, strike 50", 2, 2)
    _space_steps(bench, axes[0])
    _time_steps(bench, axes[1])
    betas, costs = [0.5, 0.75, 0.9, 0.95, 1.0, 1.05], [0.0, 0.005, 0.01, 0.02]
    _sweep(
        bench,
        axes[2],
        "Figure 1(c): the exponent",
        "beta",
        {beta: _put(beta=beta) for beta in betas},
        note="The paper says that the price falls as the exponent rises. With its sigma held, the "
        "volatility rises with the exponent, and so does the price; at 5 the put is exercised.",
    )
    _sweep(
        bench,
        axes[3],
        "Figure 1(d): the cost of trading",
        "round-trip cost",
        {cost: _put(cost=cost) for cost in costs},
        note="The price rises with the cost, as the paper says.",
    )
    return figure


def _put(beta: float = 1.0, cost: float = 0.01, **mesh: int) -> Json:
    request = {
        "option": option("put", "american", 50, 1),
        "market": {"spot": 45, "rate": 0.1},
        "model": {"sigma": 0.2, "beta": beta},
        "transaction_costs": {"round_trip_cost": cost, "rehedge_interval": 1 / 52},
    }
    return by(request, "method_of_lines", s_max=200, **({"space_steps": 400} | mesh))


def _space_steps(bench: Bench, panel: Axes) -> None:
    sizes = [40, 80, 160, 320, 640]
    requests = [_put(space_steps=size) for size in sizes]
    ours, true = bench.prices(requests), bench.true_prices(requests)
    table(
        "Figure 1(a): space steps",
        [f"{size} steps" for size in sizes],
        paper=None,
        ours=ours,
        true=true,
        note="The paper has only plots, and omits some terms. We take a year to expiry, weekly "
        "rehedging and, unless they vary, beta = 1 and a round-trip cost of 1%.",
    )
    errors = {"method of lines": np.subtract(ours, true)}
    convergence(panel, "Figure 1(a): space steps", "space steps", sizes, errors)


def _time_steps(bench: Bench, panel: Axes) -> None:
    (stable,) = bench.replies([_put(space_steps=160)])
    least = stable.method.model_dump()["time_steps"]
    sizes = [least * 2**doublings for doublings in range(5)]
    requests = [_put(space_steps=160, time_steps=size) for size in sizes]
    ours = bench.prices(requests)
    table(
        "Figure 1(b): time steps, on 160 space steps",
        [f"{size} steps" for size in sizes],
        paper=None,
        ours=ours,
        true=bench.true_prices(requests),
        digits=".6f",
        note="Explicit Euler needs so many steps to be stable that the error left is the grid's.",
    )
    changes = {"change on doubling": np.diff(ours)}
    convergence(panel, "Figure 1(b): time steps", "time steps", sizes[:-1], changes)


def _sweep(
    bench: Bench, panel: Axes, title: str, name: str, requests: dict[float, Json], note: str
) -> None:
    ours, true = bench.prices(requests.values()), bench.true_prices(requests.values())
    labels = [f"{name} = {value:g}" for value in requests]
    table(title, labels, paper=None, ours=ours, true=true, note=note)
    panel.plot(list(requests), true, "k-", linewidth=1, label="true")
    panel.plot(list(requests), ours, "o", label="method of lines, 400 steps")
    panel.set(title=title, xlabel=name, ylabel="price")
    panel.locator_params(nbins=6)
    panel.legend(fontsize="small")
