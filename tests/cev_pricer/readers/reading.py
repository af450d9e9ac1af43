"""Short ways to read a made-up chain, and to look at the result."""

import pytest

from cev_pricer.readers.chain import read_chain
from cev_pricer.readers.hints import ChainHints
from solvers import InputError


def read(text, **hints):
    return read_chain(text if isinstance(text, bytes) else text.encode(), ChainHints(**hints))


def refusal(text, **hints):
    with pytest.raises(InputError) as raised:
        read(text, **hints)
    return raised.value


def terms(quote):
    return quote.type, quote.strike, quote.bid, quote.ask


def reasons(chain):
    return [(row.line, row.reason) for row in chain.skipped]


def doubts(chain):
    """The warnings other than those of what the file lacks."""
    codes = {warning.code for warning in chain.warnings}
    return {code for code in codes if not code.startswith("missing_")} - {"exercise_assumed"}
