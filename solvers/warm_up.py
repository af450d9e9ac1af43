"""Compile every kernel, or load it from the disk cache, by running small jobs."""

from collections.abc import Callable

from solvers.calibration.calibrate import calibrate
from solvers.calibration.quotes import Quote
from solvers.contracts.book import Book
from solvers.contracts.inputs import Barrier, Dividend, Market, Model, Option
from solvers.contracts.local_volatility import LocalVolatility, VolatilitySlice
from solvers.history.estimate import estimate
from solvers.history.simulate import simulate
from solvers.methods.analytic.method import Analytic
from solvers.methods.auto.method import Auto
from solvers.methods.binomial import Binomial
from solvers.methods.method import Method
from solvers.methods.monte_carlo.method import MonteCarlo
from solvers.methods.pde.bermudan_richardson import BermudanRichardson
from solvers.methods.pde.crank_nicolson import CrankNicolson
from solvers.methods.pde.dupire import forward_prices
from solvers.methods.pde.kurganov_tadmor import KurganovTadmor
from solvers.methods.pde.method_of_lines import MethodOfLines
from solvers.pricing import solve
from solvers.revaluation import LiveBook

_MARKET, _MODEL = Market(100, 0.05), Model(0.25, 0.5)
_PAYING = Market(100, 0.05, dividends=[Dividend(0.5, 1.0)])
_QUOTES = [Quote("put", "american", 100, 1, price=8.0)]


def _run(*methods: Method) -> None:
    book = Book.of(Option("put", "american", 100, [0, 1]), _MARKET, _MODEL)
    for method in methods:
        method.work(book, greeks=False)
        solve(book, method)


def _run_grids() -> None:
    kinds = (CrankNicolson, BermudanRichardson, KurganovTadmor, MethodOfLines)
    _run(*(kind(space_steps=32) for kind in kinds))
    forward_prices(Book.of(Option("put", "european", [100], 1), _MARKET, _MODEL))


def _run_ladders() -> None:
    surface = Model(LocalVolatility([VolatilitySlice(1, [100], [0.25])]))
    book = Book.of(Option("put", "american", [100], 1), _MARKET, surface)
    solve(book, Auto(1e-3))
    solve(Book.of(Option("put", "american", 100, 1), _PAYING, _MODEL), Auto(1e-3))
    LiveBook(book).at(100)


def _run_exotics(*methods: Method) -> None:
    book = Book.of(Option("put", "european", 100, 1, barrier=Barrier("in", 90)), _MARKET, _MODEL)
    for method in methods:
        solve(book, method)


STEPS: dict[str, Callable[[], object]] = {
    "closed form": lambda: _run(Analytic()),
    "American engine": lambda: _run(Auto(1e-5)),
    "ladders": _run_ladders,
    "calibration": lambda: calibrate(_QUOTES, _MARKET),
    "whole-chain fit": lambda: calibrate(_QUOTES, _MARKET, local_volatility=True),
    "grid methods": _run_grids,
    "binomial tree": lambda: _run(Binomial(steps=20)),
    "Monte Carlo": lambda: _run(MonteCarlo(paths=8, time_steps=2)),
    "price histories": lambda: estimate(simulate(100, 0, 0.2, steps=20, paths=1).paths[0]),
    "barriers and digitals": lambda: _run_exotics(Auto(1e-2), MonteCarlo(paths=8, time_steps=2)),
}
