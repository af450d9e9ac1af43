from datetime import date, datetime

import pytest

from cev_pricer.readers.hints import HistoryHints
from cev_pricer.readers.history import read_history
from solvers import InputError
from tests.support import ROOT, shared_file

FIXTURES = ROOT / "tests/fixtures/files"
NULLS = (FIXTURES / "history_nulls.csv").read_text()


def read(text, **hints):
    return read_history(text.encode(), HistoryHints(**hints))


@pytest.mark.parametrize("name", ["nulls", "three_headers", "newest_first", "dollars", "german"])
def test_every_layout_gives_the_same_closes(name):
    history = read_history((FIXTURES / f"history_{name}.csv").read_bytes())
    assert history.dates == [date(2025, 2, 26), date(2025, 2, 28), date(2025, 3, 3)]
    assert history.closes == [1210.5, 1198.25, 1234]


@pytest.mark.parametrize(
    ("name", "rows", "empty", "first", "close"),
    [
        ("yahoo_HSI", 9280, 0, "1986-12-31", 2568.3),
        ("yahoo_0001.HK", 4656, 8, "2000-01-04", 70.0424),
        ("yfinance3row_0001.HK", 4151, 2, "2009-01-02", 24.8471),
        ("investing_HSI_mdy", 2276, 0, "2016-01-04", 21327.12),
        ("nasdaq_AAPL", 2518, 0, "2013-04-05", 15.1143),
        ("ariva_DAX_semicolon", 756, 0, "2018-01-02", 12871.39),
    ],
)
def test_real_exports(name, rows, empty, first, close):
    history = read_history(shared_file(f"market/histories/{name}.csv").read_bytes())
    assert len(history.closes) == rows - empty
    assert [row.reason for row in history.skipped].count("no_close") == empty
    assert (str(history.dates[0]), round(history.closes[0], 4)) == (first, close)


def test_a_period_keeps_both_of_its_ends():
    hints = HistoryHints(start=date(2021, 1, 4), end=date(2022, 2, 28))
    history = read_history(shared_file("market/histories/yahoo_HSI.csv").read_bytes(), hints)
    assert (len(history.closes), len(history.skipped)) == (285, 9280 - 285)


def test_the_column_can_be_chosen():
    assert read(NULLS, adjusted=True).closes == [1190.5, 1178.25, 1214]
    assert read(NULLS, column="OPEN").closes == [1200, 1211, 1199]
    assert read("DATE,SP500\n2025-03-03,5849.72\n").closes == [5849.72]


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("Date,Close\n01/02/2025,7\n", "date_order", "dmy"),
        ("Date;Close\n2025-03-03;7,000\n", "decimal", "comma"),
        ("Date,A,B\n2025-03-03,5,7\n", "column", "b"),
        ("Date,Ticker,Close\n2025-03-03,A,5\n2025-03-03,B,7\n", "symbol", "B"),
        ("Price,Close,Close\nTicker,A,B\nDate,,\n2025-03-03,5,7\n", "symbol", "B"),
        ("Ticker,A,B\nPrice,Close,Close\nDate,,\n2025-03-03,5,7\n", "symbol", "B"),
    ],
)
def test_a_refusal_names_the_parameter_that_settles_it(text, field, value):
    with pytest.raises(InputError) as raised:
        read(text)
    assert raised.value.field == field
    assert read(text, **{field: value}).closes == [7]


def test_repeats_count_once_and_disagreements_not_at_all():
    history = read("Date,Close\n2025-03-03,5\n2025-03-03,5\n2025-03-04,6\n2025-03-04,7\n")
    assert history.closes == [5]
    assert [row.reason for row in history.skipped] == ["duplicate", "conflicting", "conflicting"]


def test_several_closes_a_day_keep_their_times():
    history = read("Date,Time,Close\n2025-03-03,1:30 PM,6\n2025-03-03,9:30 AM,5\n")
    assert history.dates == [datetime(2025, 3, 3, 9, 30), datetime(2025, 3, 3, 13, 30)]
    assert history.closes == [5, 6]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Дата;Закрытие\n", "cp1251"),
        ("日期;收盘价\n", "gbk"),
        ("日付;終値\n", "cp932"),
        ("Date;Clôture\n", "cp1252"),
    ],
)
def test_legacy_code_pages(text, encoding):
    data = (text[:-1] + ";x\n2025-03-03;5;9\n").encode(encoding)
    assert read_history(data).closes == read_history(data, HistoryHints(encoding=encoding)).closes
    assert read_history(data).closes == [5]


@pytest.mark.parametrize("encoding", ["klingon", "zlib", "punycode", "ascii"])
def test_a_wrong_encoding_is_refused(encoding):
    with pytest.raises(InputError, match=r"^encoding"):
        read("Date,Clôture\n2025-03-03,5\n", encoding=encoding)
