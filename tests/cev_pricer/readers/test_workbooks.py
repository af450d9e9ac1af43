import io
from datetime import date

import openpyxl
import pytest
import xlwt

from cev_pricer.readers.chain import read_chain
from cev_pricer.readers.hints import ChainHints, HistoryHints
from cev_pricer.readers.history import read_history
from solvers import InputError

DAY = date(2025, 3, 3)
CLOSES = [["Acme"], [], ["Date", "Close"], [DAY, 1.234], ["2025-03-04", "1,25"]]
QUOTES = [["Expiry", "Strike", "Bid", "Ask"], [DAY, 50, 1.5, 1.6]]


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(**sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for line, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(line, column, value, *[as_date] * isinstance(value, date))
    return saved(book)


@pytest.mark.parametrize("write", [xlsx, xls])
def test_stored_numbers_keep_their_value_beside_text_with_commas(write):
    history = read_history(write(Notes=[["Made up"]], Prices=CLOSES))
    assert (history.dates, history.closes) == ([DAY, date(2025, 3, 4)], [1.234, 1.25])


def test_sheets_named_for_a_type_are_read_together():
    chain = read_chain(xlsx(Calls=QUOTES, Puts=QUOTES))
    assert [(quote.type, quote.expiry) for quote in chain.quotes] == [("call", DAY), ("put", DAY)]


def test_other_sheets_must_be_chosen():
    data = xlsx(Acme=QUOTES, Zenith=[*QUOTES, QUOTES[1]])
    with pytest.raises(InputError, match=r"^sheet.*Zenith"):
        read_chain(data)
    assert len(read_chain(data, ChainHints(sheet="zenith", type="put")).quotes) == 2


def test_a_large_workbook_is_refused_before_it_is_opened(monkeypatch):
    data = xlsx(Prices=CLOSES * 200)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match="over the limit"):
        read_history(data, HistoryHints(max_unpacked_bytes=2 * len(data)))


def test_gaps_count_towards_the_limit():
    data = xlsx(Prices=[{"XFD": 1}] * 20)
    with pytest.raises(InputError, match="over the limit"):
        read_history(data, HistoryHints(max_unpacked_bytes=2**20))


@pytest.mark.parametrize("write", [xlsx, xls])
def test_a_damaged_workbook_is_refused(write):
    with pytest.raises(InputError, match="damaged"):
        read_history(write(Prices=CLOSES)[:700])
