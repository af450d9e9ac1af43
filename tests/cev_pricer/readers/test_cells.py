from datetime import date

import pytest

from cev_pricer.readers.cells.dates import day_of, settle_order
from cev_pricer.readers.cells.numbers import number, settle_mark
from solvers import InputError

SPELLINGS = (
    "2025-03-21|2025/3/21|20250321|2025-03-21T16:00:00-04:00|21.03.2025|21/3/25 4:00 PM|21MAR2025"
    "|21-Mar-25|Mar 21 '25|Friday, March 21st, 2025|21. März 2025|21 de marzo de 2025|45737"
    "|1742572800|1742572800000|2025年3月21日|2025-Mar-21"
    "|Fri Mar 21 16:00:00 EDT 2025|21 Mar 25 (18)"
)


@pytest.mark.parametrize("cell", SPELLINGS.split("|"))
def test_date_spellings(cell):
    assert day_of(cell, "dmy") == date(2025, 3, 21)


@pytest.mark.parametrize("cell", ["March 2025", "Mar 21", "2025-02-30", "31 Feb 25", "16:00", "7"])
def test_part_of_a_date_is_not_completed(cell):
    assert day_of(cell, "dmy") is None


def test_one_date_settles_the_order_of_all():
    assert settle_order(["01/02/25", "13/02/25"], None) == "dmy"
    assert settle_order(["01/02/2025", "02/13/2025"], None) == "mdy"
    assert settle_order(["99/02/01"], None) == "ymd"


@pytest.mark.parametrize(
    "cells",
    [["01/02/2025"], ["13/02/2025", "02/13/2025"], ["25-03-03", "25-03-14", "25-03-28"]],
)
def test_an_order_is_not_guessed(cells):
    with pytest.raises(InputError, match=r"^date_order"):
        settle_order(cells, None)


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("HK$1,234.5", ".", 1234.5),
        ("1\u202f234,5 €", ",", 1234.5),
        ("CHF 1’234.5", ".", 1234.5),
        ("1,07,458", ".", 107458),
        ("(.5)", ".", -0.5),
        ("−1,5E+2", ",", -150),
        *((cell, ".", None) for cell in ("1,23", "5%", "1e999", "1_0", "1.2.3", "3.5B", "e5")),
    ],
)
def test_numbers(cell, mark, value):
    assert number(cell, mark) == value


def test_other_columns_settle_the_mark_only_if_they_agree():
    assert settle_mark(["1.234"], ["2,5"], None, ";") == ","
    with pytest.raises(InputError, match=r"^decimal"):
        settle_mark(["1.234"], ["2,5", "2.5"], None, ";")
