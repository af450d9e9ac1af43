"""Ballestra and Cecere: extrapolated Bermudan prices, and calibration by nested Brent searches."""

import json

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from examples.papers.bench import Bench, Json, by, option
from examples.papers.report import convergence, heading, panels, table

MESH = {"space_steps": 80, "time_steps": 80}
OPTIONS = {
    "put, K = 100, T = 1, vol 25%": (option("put", "american", 100, 1), 0.05, 0.01, 0.25, 0.5),
    "call, K = 110, T = 0.5, vol 30%": (option("call", "american", 110, 0.5), 0.03, 0.05, 0.3, 0),
    "put, K = 85, T = 2, vol 55%": (option("put", "american", 85, 2), 0.05, 0.01, 0.55, 0.9),
}
REQUESTS = {
    label: {
        "option": terms,
        "market": {"spot": 100, "rate": rate, "dividend_yield": dividend_yield},
        "model": {"volatility": volatility, "beta": beta},
    }
    for label, (terms, rate, dividend_yield, volatility, beta) in OPTIONS.items()
}
REAL_QUOTES = ["MSFT_2023-03-01", "AAPL_2025-09-26"]


def run(bench: Bench) -> Figure:
    """The paper's mesh and its calibration, on options and quotes of our own."""
    heading("Ballestra and Cecere")
    figure, axes = panels("Ballestra and Cecere", 1, 3)
    _mesh(bench, axes[0])
    _truncation(bench, axes[1])
    quote_sets = {"made-up": _made_up_quotes(bench)}
    for name in REAL_QUOTES:
        if path := bench.market_file(f"requests/calibrate_{name}.json", f"the {name} calibration"):
            quote_sets[name] = json.loads(path.read_bytes())
    for name, request in quote_sets.items():
        _calibration(bench, name, request, axes[2])
    axes[2].set(title="Best fit at each beta, and nested Brent's", xlabel="beta", ylabel="RMSRE")
    axes[2].legend(fontsize="small")
    print(
        "\n  The paper does not print its quotes, so its table 1 cannot be rerun. It reports 65 to"
        "\n  143 evaluations a fit, and an RMSRE above 10% for 40 of its 50 equities. Here `true`"
        "\n  is the default optimizer on `auto`'s prices, and s_max follows the distribution."
    )
    return figure


def _up_to(request: Json, strikes: float, **mesh: int) -> Json:
    """On a grid that ends at this multiple of the strike."""
    return by(request, "bermudan_richardson", s_max=strikes * request["option"]["strike"], **mesh)


def _mesh(bench: Bench, panel: Axes) -> None:
    requests, sizes = REQUESTS.values(), [20, 40, 80, 160, 320]
    true = bench.true_prices(requests)
    table(
        "The paper's mesh, 80 × 80, with its S_max = 2K",
        list(REQUESTS),
        paper=None,
        ours=bench.prices(_up_to(request, 2, **MESH) for request in requests),
        true=true,
        note="The paper prints no prices. 2K cuts off much of the long, volatile option's range.",
    )
    table(
        "The same mesh with the default s_max",
        list(REQUESTS),
        paper=None,
        ours=bench.prices(by(request, "bermudan_richardson", **MESH) for request in requests),
        true=true,
    )
    errors = {
        label: np.subtract(
            bench.prices(_up_to(request, 2, space_steps=n, time_steps=n) for n in sizes), price
        )
        for (label, request), price in zip(REQUESTS.items(), true, strict=True)
    }
    convergence(panel, "Refining with S_max = 2K", "steps in space and in time", sizes, errors)


def _truncation(bench: Bench, panel: Axes) -> None:
    multiples = [2, 3, 4, 6, 8, 12]
    for label, request in REQUESTS.items():
        (true,) = bench.true_prices([request])
        prices = bench.prices(
            _up_to(request, multiple, space_steps=40 * multiple, time_steps=80)
            for multiple in multiples
        )
        panel.semilogy(
            multiples, np.abs(np.subtract(prices, true)), "o-", markersize=4, label=label
        )
    panel.set(title="Widening at the same spacing", xlabel="S_max / K", ylabel="absolute error")
    panel.legend(fontsize="small")


def _made_up_quotes(bench: Bench) -> Json:
    """24 quotes laid out as the paper's are, from volatility 0.3 and β = 0.5, rounded to cents."""
    market = {"spot": 100, "rate": 0.03, "dividend_yield": 0.02}
    options = [
        option(kind, "american", strike, expiry)
        for kind in ("call", "put")
        for expiry in (0.25, 0.75, 1.25, 2)
        for strike in (90, 100, 110)
    ]
    setting = {"market": market, "model": {"volatility": 0.3, "beta": 0.5}}
    prices = bench.prices(setting | {"option": terms} for terms in options)
    quotes = [terms | {"price": round(p, 2)} for terms, p in zip(options, prices, strict=True)]
    return {"market": market, "quotes": quotes}


def _calibration(bench: Bench, name: str, request: Json, panel: Axes) -> None:
    calibrate = bench.client.calibrate
    brent = calibrate(by(request, "bermudan_richardson", **MESH) | {"optimizer": "nested_brent"})
    auto = calibrate(request)
    ours, true = (
        [fit.model.beta, float(np.asarray(fit.model.volatility)), fit.fit.rmsre, fit.improvement]
        for fit in (brent, auto)
    )
    table(
        f"Calibration to 24 quotes: {name}",
        ["beta", "volatility", "RMSRE", "improvement on Black-Scholes"],
        paper=None,
        ours=ours,
        true=true,
        note=f"Nested Brent took {brent.evaluations} evaluations, and auto {auto.evaluations}.",
    )
    betas = auto.model.beta + np.linspace(-0.6, 0.6, 5)
    errors = [calibrate(request | {"beta": beta}).fit.rmsre for beta in betas]
    (line,) = panel.plot(betas, errors, label=name)
    panel.plot(brent.model.beta, brent.fit.rmsre, "o", color=line.get_color())
