"""Elementary functions on lanes. The C library's are scalar calls."""

import math

from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from solvers.runtime.compilation import compiled, inlined
from solvers.runtime.simd.lanes import (
    Lanes,
    all_lanes,
    binary_exponent,
    broadcast,
    maximum,
    minimum,
    nearest_integer,
    power_of_two,
    where,
)
from solvers.runtime.typing import Floats

_LN2 = math.log(2)
# ln 2 in two parts, the first so short that its product with an exponent is exact.
_LN2_HEAD, _LN2_TAIL = 0.693359375, -2.121944400546905827679e-4
_LARGEST_EXPONENT = 700.0
_EXPREL_SERIES = tuple(1 / math.factorial(n) for n in range(14, 0, -1))
_ATANH_SERIES = tuple(1 / n for n in range(23, 0, -2))
_SINE_SERIES = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(25, 2, -2))
_TAIL_SCALE = 4.5


def _normal_tail(u: Floats) -> Floats:
    """N(−x) e^(x²/2) (x + scale), at x = scale (1 − u) / (1 + u). It is smooth out to infinity."""
    x = _TAIL_SCALE * (1 - u) / (1 + u)
    tail: Floats = erfcx(x / math.sqrt(2)) / 2 * (x + _TAIL_SCALE)
    return tail


_TAIL_SERIES = tuple(Chebyshev.interpolate(_normal_tail, 17).convert(kind=Polynomial).coef[::-1])


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Horner's rule on the odd and even terms side by side, which halves its latency."""
    square, odd, even = x * x, broadcast(0.0), broadcast(0.0)
    for term in range(0, len(coefficients), 2):
        odd, even = odd * square + coefficients[term], even * square + coefficients[term + 1]
    return odd * x + even


@inlined
def exp(x: Lanes) -> Lanes:
    """eˣ = 2ⁿ eʳ with |r| ≤ ½ ln 2. It saturates beyond |x| = 700."""
    x = minimum(maximum(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    n = nearest_integer(x * (1 / _LN2))
    r = x - n * _LN2_HEAD - n * _LN2_TAIL
    return power_of_two(n) * (1 + r * _polynomial(_EXPREL_SERIES, r))


@inlined
def exprel(x: Lanes) -> Lanes:
    """(eˣ − 1) / x, accurate through zero."""
    small, series = abs(x) < _LN2 / 2, _polynomial(_EXPREL_SERIES, x)
    return series if all_lanes(small) else where(small, series, (exp(x) - 1) / x)


@compiled
def log(x: Lanes) -> Lanes:
    """ln x = n ln 2 + 2 atanh((m − 1) / (m + 1)), where x = 2ⁿ m and m is within √2 of 1."""
    n = binary_exponent(x * math.sqrt(2))
    m = x * power_of_two(-n)
    z = (m - 1) / (m + 1)
    return n * _LN2 + 2 * z * _polynomial(_ATANH_SERIES, z * z)


@inlined
def sine_less_angle(x: Lanes) -> Lanes:
    """sin x − x for |x| up to about 2, accurate through zero."""
    return x * x * x * _polynomial(_SINE_SERIES, x * x)


@inlined
def versine_and_sine(x: Lanes) -> tuple[Lanes, Lanes]:
    """1 − cos x and sin x, from the sine and cosine of half of x less its whole turns."""
    half = 0.5 * x - math.pi * nearest_integer(x * (0.5 / math.pi))
    rest = math.pi / 2 - abs(half)
    sine, cosine = half + sine_less_angle(half), rest + sine_less_angle(rest)
    return 2 * sine * sine, 2 * sine * cosine


@inlined
def normal_density(x: Lanes) -> Lanes:
    """n(x)."""
    return exp(-0.5 * x * x) * (1 / math.sqrt(2 * math.pi))


@inlined
def normal_distribution(x: Lanes) -> Lanes:
    """N(x), to twelve significant digits however far into the lower tail."""
    inverse = 1 / (abs(x) + _TAIL_SCALE)
    tail = exp(-0.5 * x * x) * inverse * _polynomial(_TAIL_SERIES, 2 * _TAIL_SCALE * inverse - 1)
    return where(x < 0, tail, 1 - tail)
