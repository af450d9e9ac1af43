"""Option pricing and calibration under the constant elasticity of variance model.

>>> from cev_pricer import Market, Model, Option, price
>>> put = Option("put", "american", strike=100, expiry=1)
>>> round(price(put, Market(spot=100, rate=0.05, dividend_yield=0.01), Model(0.25, 0.5)).price, 3)
8.24

The names in `__all__` and in `schemas.__all__` are the public interface. Other submodules may
change between releases.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each loads on first use, so a client never waits for Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
