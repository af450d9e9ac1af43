"""Cash dividends, read from the carry: a yield that jumps between two expiries and falls back.

Paying such a jump in cash, and not as a yield, gives calls their true early exercise. The quotes
cannot place the ex-date between the two expiries, so it is put half way.
"""

import numpy as np

from solvers.calibration.whole_chain.bands import Bands
from solvers.contracts.inputs import Dividend
from solvers.runtime.typing import Flags, Floats

_LEAST = 7e-4  # of the spot
_LONGEST = 0.2  # years: a longer period holds a dividend as often as not, and stays a yield
_DRIFT = 0.005  # the yield that a wrong rate explains


def read_dividends(
    bands: Bands, paired: Flags, spot: float, yields: Floats, known: tuple[Dividend, ...]
) -> tuple[Floats, tuple[Dividend, ...]]:
    """The yields and the dividends, with the same forwards as `yields` on top of `known`."""
    times, lengths = bands.expiries, np.diff(bands.expiries, prepend=0)
    if len(times) < 3:
        return yields, known
    paid, dates = np.zeros(len(times)), times - lengths / 2
    for time, amount in known:
        if time <= times[-1]:
            index = np.searchsorted(times, time)
            paid[index], dates[index] = paid[index] + amount, time
    carry = yields + paid / (spot * lengths)

    beside = np.sort([np.append(carry[1], carry[:-1]), np.append(carry[1:], carry[-2])], axis=0)
    usual = np.clip(np.median(carry), *beside)
    noise = np.array([np.median(bands.half_width[bands.of_expiry(j)]) for j in range(len(times))])
    stands_out = (carry - beside[1] - _DRIFT) * lengths > _LEAST + noise / (4 * spot)
    shown = stands_out & (lengths < _LONGEST) & paired & np.append(False, paired[:-1])
    amounts = (carry - usual) * lengths * spot
    pays = (shown | (paid > 0)) & (amounts > _LEAST * spot / 2)
    dividends = map(Dividend, dates[pays].tolist(), amounts[pays].tolist())
    return np.where(pays, usual, carry), tuple(dividends)
