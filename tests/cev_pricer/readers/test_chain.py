from datetime import date

import pytest

from cev_pricer.readers.chain import read_chain
from tests.cev_pricer.readers.reading import doubts, read, reasons, refusal, terms
from tests.support import ROOT, shared_file

TODAY, EXPIRY = date(2025, 3, 3), date(2025, 4, 17)
QUOTES = [
    ("call", 47.5, 3.8, 3.95),
    ("call", 52.5, 1.15, 1.25),
    ("put", 47.5, 0.8, 0.85),
    ("put", 52.5, 3.1, 3.3),
]
HEAD = "type,expiry,strike,bid,ask\n"


@pytest.mark.parametrize(
    ("name", "spot", "today", "expiry"),
    [
        ("one_per_row", 50.25, TODAY, EXPIRY),
        ("symbols_only", 50.25, TODAY, EXPIRY),
        ("side_by_side", 50.25, TODAY, EXPIRY),
        ("sections", 50.25, TODAY, EXPIRY),
        ("prefixed", 50.25, TODAY, EXPIRY),
        ("stacked_types", 50.25, TODAY, EXPIRY),
        ("optionmetrics", None, TODAY, EXPIRY),
        ("footer", None, TODAY, None),
        ("mirrored", None, None, None),
    ],
)
def test_every_layout_gives_the_same_quotes(name, spot, today, expiry):
    chain = read_chain((ROOT / "tests/fixtures/files" / f"{name}.csv").read_bytes())
    assert sorted(map(terms, chain.quotes)) == QUOTES
    assert {(quote.expiry, quote.price) for quote in chain.quotes} == {(expiry, None)}
    assert (chain.spot, chain.valuation_date) == (spot, today)
    assert {row.reason for row in chain.skipped} <= {"not_data"}


@pytest.mark.parametrize(
    ("name", "spot", "today", "count", "last"),
    [
        ("hod_L2_MSFT_2023-03-01", 246.27, "2023-03-01", 2190, (410, 161, 166)),
        ("yfinance_AAPL_2025-09-26", 255.46, "2025-09-26", 2122, (330, 76.7, 80.5)),
        ("yfinance_NVDA_2025-04-04", 94.31, "2025-04-04", 488, (170, 71, 78.85)),
        ("cboe_SPY_2025-09-25", 658.05, "2025-09-25", 3716, (780, 120.56, 123.36)),
        ("thinkorswim_SPY_2023-11-07", 436.93, "2023-11-07", 8138, (670, 230.5, 235.5)),
        ("barchart_NVDA_2025-10-29_exp2026-01-16", None, "2025-10-29", 520, (400, 191.05, 194.75)),
        ("nse_NIFTY_2026-07-31_exp2026-08-04", None, "None", 186, (26200, 1780.25, 1869.75)),
        ("json_MO_2026-08-21", 66.09, "2026-08-21", 486, (110, 0, 0)),
        ("bloomberg_ROG_2024-07-25", None, "2024-07-25", 150, (285, 16, pytest.approx(16.45))),
    ],
)
def test_real_exports(name, spot, today, count, last):
    ending = {"json": "json", "bloomberg": "xlsx"}.get(name.partition("_")[0], "csv")
    chain = read_chain(shared_file(f"market/chains/{name}.{ending}").read_bytes())
    assert doubts(chain) <= {"valuation_date_inferred", "several_roots"}
    assert (chain.spot and round(chain.spot, 2), str(chain.valuation_date)) == (spot, today)
    assert len(chain.quotes) == count
    assert terms(chain.quotes[-1]) == ("put", *last)


def test_each_row_left_out_has_its_line_and_reason():
    chain = read(
        f"My chain\n{HEAD}call,2025-04-17,50,1,2\n\ncall,2025-04-17,fifty,1,2\n"
        "straddle,2025-04-17,50,1,2\nput,soon,50,1,2\nput,2025-04-17,50,inf,2\n"
        "put,2025-04-17,1,050,1,2\nTotal,,200,4,8\nput,2025-04-17,55,n/a,6\n"
    )
    assert list(map(terms, chain.quotes)) == [("call", 50, 1, 2), ("put", 55, None, 6)]
    assert reasons(chain) == [
        (1, "not_data"),
        (5, "bad_strike"),
        (6, "bad_type"),
        (7, "bad_expiry"),
        (8, "bad_bid"),
        (9, "extra_cells"),
        (10, "not_data"),
    ]


def test_stray_quotes_do_not_swallow_rows():
    rows = 'C,2025-04-17,50,1,2,"a\nC,2025-04-17,55,1,2,b\nC,2025-04-17,60,1,2,c"\n'
    assert len(read("type,expiry,strike,bid,ask,note\n" + rows).quotes) == 3


def test_puts_on_the_left_are_known_by_their_prices():
    chain = read("Bid,Ask,Strike,Bid,Ask\n1,2,45,6,7\n3,4,50,3,4\n6,7,55,1,2\n")
    assert list(map(terms, chain.quotes[:2])) == [("call", 45, 6, 7), ("put", 45, 1, 2)]


def test_a_price_serves_where_there_are_no_bids():
    chain = read("Symbol,Last,Settle\nACME250417C00047500,3.9,3.85\n")
    assert chain.quotes[0][:7] == ("call", "american", 47.5, EXPIRY, None, None, 3.85)


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        (HEAD + "call,04/05/2025,50,1,2\n", "date_order", "dmy"),
        ("type;strike;bid;ask\ncall;1,250;1;2\n", "decimal", "comma"),
        ("strike,bid,ask\n50,1,2\n", "type", "put"),
        ("ticker,type,strike,bid,ask\nA,C,50,1,2\nB,C,60,1,2\n", "symbol", "b"),
        ("date,cp,k,bid,ask\n2025-03-03,C,5,1,2\n2025-03-04,C,5,1,2\n", "valuation_date", TODAY),
    ],
)
def test_a_refusal_names_the_parameter_that_settles_it(text, field, value):
    error = refusal(text)
    assert error.field == field
    assert field in error.message
    assert len(read(text, **{field: value}).quotes) == 1


def test_a_symbol_settles_the_order_of_day_and_month():
    chain = read("option,expiry,date,bid,ask\nACME250504C00050000,04/05/2025,03/02/2025,1,2\n")
    assert (chain.quotes[0].expiry, chain.valuation_date) == (date(2025, 5, 4), date(2025, 2, 3))


def test_a_weekend_gives_way_to_the_latest_trade():
    chain = read("date,last trade date,type,strike,bid,ask\n2025-03-02,2025-02-28,C,50,1,2\n")
    assert chain.valuation_date == date(2025, 2, 28)
    assert "valuation_date_inferred" in [warning.code for warning in chain.warnings]


def test_expiry_picks_among_the_expiries_of_a_file():
    chain = read(HEAD + "C,2025-04-17,50,1,2\nC,2025-05-16,50,2,3\n", expiry=EXPIRY)
    assert (len(chain.quotes), reasons(chain)) == (1, [(3, "other_expiry")])


@pytest.mark.parametrize(
    ("written", "hints", "strike"),
    [("4005000", {}, 4005), ("4005", {}, 4005), ("47.5", {}, 47.5), ("4500", {}, 4.5),
     ("4500", {"strike_divisor": 1}, 4500)],
)  # fmt: skip
def test_strikes_are_divided_only_if_they_are_in_thousandths(written, hints, strike):
    text = f"exdate,cp_flag,strike_price,best_bid,best_offer\n20250417,C,{written},1,2\n"
    assert read(text, **hints).quotes[0].strike == strike


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (HEAD, "no contracts"),
        ("a,b\n1,2\n", "headings"),
        ("\1\0\0\0 a\0\0" * 9, "text"),
    ],
)
def test_a_file_without_contracts_is_explained(text, cause):
    error = refusal(text)
    assert error.field == "file"
    assert cause in error.message
