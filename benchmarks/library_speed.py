"""The comparisons that need no server."""

import functools
import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pyfeng

import solvers
from benchmarks import peers
from benchmarks.timing import CORES, Row, best_time, on_cores
from solvers import Auto, Market, Model, Option
from solvers.runtime.typing import Floats
from tests import listed_chain
from tests.support import ROOT

Inputs = tuple[Option, Market, Model]
SPOT = 100
IN_A_BATCH = "speed book in a batch, per option"
QUANTLIB_GRID = "QuantLib `FdCEVVanillaEngine`, 3200 × 1600"


def speed_book() -> tuple[list[peers.Request], Floats]:
    """The requests, and their right prices."""
    lines = (ROOT / "tests" / "reference" / "speed_book.jsonl").read_text().splitlines()
    cases = list(map(json.loads, lines))
    return [case["request"] for case in cases], np.array([c["expected"]["price"] for c in cases])


def inputs_of(requests: Sequence[peers.Request]) -> Inputs:
    """As one batch."""

    def columns(part: str) -> dict[str, Any]:
        return {
            name: np.array([each[part][name] for each in requests]) for name in requests[0][part]
        }

    return Option(**columns("option")), Market(**columns("market")), Model(**columns("model"))


def error_of(prices: Any, exact: Any) -> float:
    """The largest, over the spot."""
    return float(np.nanmax(np.abs(np.asarray(prices) - exact))) / SPOT


def run_each(pricers: Sequence[Callable[[], float]]) -> tuple[float, Floats]:
    """The mean time of those that gave a price, and all the prices."""
    times, prices = np.empty((2, len(pricers)))
    for index, pricer in enumerate(pricers):
        started = time.perf_counter()
        prices[index] = pricer()
        times[index] = time.perf_counter() - started
    return float(times[np.isfinite(prices)].mean()), prices


def american() -> Iterator[Row]:
    """The speed book, in a batch and one at a time."""
    requests, exact = speed_book()
    theirs, their_prices = run_each([peers.finite_differences(r, 3200, 1600) for r in requests])
    batch = inputs_of(requests)
    errors = error_of(solvers.price(*batch).price, exact), error_of(their_prices, exact)
    peer = f"{QUANTLIB_GRID} (it raised on {np.isnan(their_prices).sum()} of {len(requests)})"
    ours = best_time(lambda: solvers.price(*batch), 300) / len(requests)
    yield Row(IN_A_BATCH, peer, ours, theirs, 4000, *errors)

    singles = [
        (Option(**r["option"]), Market(**r["market"]), Model(**r["model"])) for r in requests
    ]
    alone = best_time(lambda: [solvers.price(*single) for single in singles], 40) / len(requests)
    yield Row("one option alone, mean of the book", "the same", alone, theirs, 800, *errors)
    with_greeks = best_time(lambda: solvers.price(*batch, greeks=True), 200) / len(requests)
    yield Row("price with five Greeks, in a batch", "price alone", with_greeks, ours, 1 / 3)


def black_scholes() -> Iterator[Row]:
    """The same book at β = 1, where peers have special methods."""
    requests = [r | {"model": r["model"] | {"beta": 1.0}} for r in speed_book()[0]]
    batch, count = inputs_of(requests), len(requests)
    _, exact = run_each([peers.fixed_point(request, "highPrecision") for request in requests])

    @functools.cache
    def our_time(method: Any) -> float:
        return best_time(lambda: solvers.price(*batch, method), 10) / count

    def beside(work: str, method: Any, peer: str, pricers: list[Any], goal: float) -> Row:
        theirs, their_prices = min((run_each(pricers) for _ in range(3)), key=lambda run: run[0])
        errors = (
            error_of(prices, exact)
            for prices in (solvers.price(*batch, method).price, their_prices)
        )
        return Row(work, peer, our_time(method), theirs, goal, *errors)

    for scheme, goal in (("accurate", 3), ("fast", 0)):
        pricers = [peers.fixed_point(request, scheme) for request in requests]
        yield beside(
            "speed book at β = 1", Auto(), f"QuantLib `QdFpAmericanEngine`, {scheme}", pricers, goal
        )
    trees = [peers.tree(request, 1000) for request in requests]
    peer = "QuantLib `BinomialVanillaEngine`, crr"
    yield beside("American tree, 1,000 steps, β = 1", solvers.Binomial(steps=1000), peer, trees, 20)


def closed_form() -> Iterator[Row]:
    """On arrays of strikes and expiries. The error shown is the largest difference between us."""
    random = np.random.default_rng(1)
    strikes, expiries = random.uniform(75, 125, 10_000), random.uniform(0.05, 2, 10_000)
    option, market = Option("call", "european", strikes, expiries), Market(SPOT, 0.05, 0.01)
    for beta, goal in ((0.5, 2), (0.99, 30)):
        peer = pyfeng.Cev(0.3 * SPOT ** (1 - beta), beta=beta, intr=0.05, divr=0.01)

        def ours(beta: float = beta) -> Any:
            return solvers.price(option, market, Model(0.3, beta), solvers.Analytic()).price

        def theirs(peer: Any = peer) -> Any:
            return peer.price(strikes, SPOT, expiries)

        times = (best_time(work, 15) / len(strikes) for work in (ours, theirs))
        work = f"European closed form, β = {beta}"
        yield Row(
            work,
            "PyFENG `Cev.price`",
            next(times),
            next(times),
            goal,
            math.nan,
            error_of(theirs(), ours()),
        )


def monte_carlo() -> Iterator[Row]:
    """The time to a standard error of 0.01, summed over sixteen options of the book."""
    paths, ours, theirs = 1_000_000, 0.0, 0.0
    for request in speed_book()[0][:16]:
        option = Option(**request["option"] | {"exercise": "european"})
        inputs = option, Market(**request["market"]), Model(request["model"]["volatility"])

        def we(inputs: Inputs = inputs) -> Any:
            return solvers.price(*inputs, solvers.MonteCarlo(paths=paths)).error_estimate

        def they(request: peers.Request = request) -> float:
            return peers.numpy_monte_carlo(request, paths)[1]

        ours += best_time(we, 2) * (we() / 0.01) ** 2 / 16
        theirs += best_time(they, 2) * (they() / 0.01) ** 2 / 16
    yield Row("European Monte Carlo to a standard error of 0.01", "plain NumPy", ours, theirs, 5)


def chain() -> Iterator[Row]:
    """Calibration, implied volatility and a second core, on a chain like a large stock's."""
    body = listed_chain.calibrate_request()
    quotes, market = [solvers.Quote(**quote) for quote in body["quotes"]], Market(**body["market"])
    mesh = solvers.BermudanRichardson(space_steps=80, time_steps=80)
    ours = best_time(lambda: solvers.calibrate(quotes, market), 60)
    theirs = best_time(
        lambda: solvers.calibrate(quotes, market, optimizer="nested_brent", method=mesh), 3
    )
    yield Row(
        "calibration, 24 American quotes",
        "our `nested_brent` on `bermudan_richardson`, 80 × 80",
        ours,
        theirs,
        20,
    )

    body = listed_chain.batch_request()
    whole = inputs_of([body["defaults"] | item for item in body["items"]])
    prices = solvers.price(*whole).price
    one_core, two_cores = _on_one_core_and_two(lambda: solvers.price(*whole))
    implied = best_time(lambda: solvers.implied_volatility(*whole[:2], prices, whole[2].beta))
    yield Row("implied volatilities of the chain", "pricing it", implied, one_core, 1 / 5)
    if len(CORES) > 1:
        yield Row(
            f"the chain's {len(prices):,} options on two cores",
            "one core",
            two_cores,
            one_core,
            1.7,
        )


def _on_one_core_and_two(work: Callable[[], Any]) -> tuple[float, float]:
    """The best of many turns each, since a shared host grants two whole cores only now and then."""
    one_core = two_cores = math.inf
    for _ in range(60):
        with on_cores(CORES[:2]):
            two_cores = min(two_cores, best_time(work))
        with on_cores(CORES[:1]):
            one_core = min(one_core, best_time(work))
    return one_core, two_cores
