"""Options' symbols, and the series and units that they show."""

from datetime import date

import pytest

from cev_pricer.readers.cells.symbols import parse_symbol
from tests.cev_pricer.readers.reading import doubts, read, reasons, refusal


@pytest.mark.parametrize(
    "text",
    [
        *("ACME  250417P00047500", "O:ACME250417P00047500", "-ACME250417P47.5", "ACME_041725P47.5"),
        *("ACME 4/17/25 P47.5", "ACME US 04/17/25 P47.5 Equity", "ACME Apr 17 2025 $47.50 Put"),
        *("ACME2517P47.5", "25 Apr 47.50 (ACME2517P47.5-E)", "ACME-17APR25-47d5-P"),
    ],
)
def test_a_symbol_gives_the_terms(text):
    assert parse_symbol(text)[1:5] == ("ACME", date(2025, 4, 17), "put", 47.5)


@pytest.mark.parametrize("text", ["ACME", "US0378331005", "ACME251317C00046000", "Mar 03, 2025"])
def test_other_text_is_no_symbol(text):
    assert parse_symbol(text) is None


def chain_of(*symbols, **hints):
    return read("symbol,price\n" + "".join(f"{symbol},5\n" for symbol in symbols), **hints)


def test_mini_and_adjusted_roots_are_skipped_unless_they_are_asked_for():
    symbols = ("ACME250417C00046000", "ACME7250417C00046000", "ACME1250516C00046000")
    assert reasons(chain_of(*symbols)) == [(3, "nonstandard"), (4, "nonstandard")]
    assert [quote.id for quote in chain_of(*symbols, symbol="acme7").quotes] == [symbols[1]]


def test_weekly_roots_are_kept_and_other_share_classes_are_not():
    weeklies = chain_of("ROC 4/17/25 C46", "ROC1 4/4/25 C46", "ROCE 4/17/25 C46")
    assert (len(weeklies.quotes), doubts(weeklies)) == (3, {"several_roots"})
    assert doubts(chain_of("IDX250417C00046000", "IDXW250404C00046000")) == set()
    assert refusal("symbol,price\nACME 4/17/25 C46,5\nACMEL 4/17/25 C46,5\n").field == "symbol"


@pytest.mark.parametrize(
    ("heading", "other", "usual", "reason"),
    [
        ("contract size", "MINI", "REGULAR", "nonstandard"),
        ("multiplier", "10", "100", "nonstandard"),
        ("nonStandard", "true", "false", "nonstandard"),
        ("exchange", "CBOE", "*", "other_exchange"),
    ],
)
def test_a_column_marks_the_row_to_skip(heading, other, usual, reason):
    chain = read(f"type,strike,price,{heading}\nC,46,4,{other}\nC,46,5,{usual}\n")
    assert ([quote.price for quote in chain.quotes], reasons(chain)) == ([5], [(2, reason)])


def test_codes_that_are_not_understood_are_still_ids():
    rows = "".join(f"OPT{100 + at},C,{46 + at},{9 - at}\n" for at in range(4))
    assert read("symbol,type,strike,price\n" + rows).quotes[3].id == "OPT103"


@pytest.mark.parametrize(
    ("symbol", "written", "price"),
    [
        ("ETH-25APR25-2800-C", 0.1, 300),
        ("ETH-25APR25-2800-C", 300, 300),
        ("XRP_USDC-25APR25-2-C", 0.1, 0.1),
    ],
)
def test_only_prices_in_the_coin_are_converted(symbol, written, price):
    (quote,) = read(f"symbol,mark\n{symbol},{written}\n", spot=3000).quotes
    assert (quote.price, quote.exercise) == (price, "european")


def test_prices_in_the_coin_need_a_spot():
    assert refusal("symbol,mark\nETH-25APR25-2800-C,0.1\n").field == "spot"
