"""Dates whose month is a word, such as 16JAN2026, Oct 1 '25 or 3. März 2025."""

import functools
import re
from datetime import date, datetime

from dateutil import parser

from cev_pricer.readers.cells.words import plain

_MONTHS = (  # English, German, French, Spanish, Portuguese, Italian and Dutch
    "jan january januar janv janvier ene enero janeiro gen gennaio januari",
    "feb february februar fev fevr fevrier febrero fevereiro febbraio februari",
    "mar march marz mrz maerz mars marzo marco mrt maart",
    "apr april avr avril abr abril aprile",
    "may mai mayo maio mag maggio mei",
    "jun june juni juin junio junho giu giugno",
    "jul july juli juil juillet julio julho lug luglio",
    "aug august aout ago agosto augustus",
    "sep sept september septembre septiembre set setembro settembre",
    "oct october okt oktober octobre octubre out outubro ott ottobre",
    "nov november novembre noviembre novembro",
    "dec december dez dezember decembre dic diciembre dezembro dicembre",
)
MONTH_NAMES = frozenset(" ".join(_MONTHS).split())


def full_year(year: int) -> int:
    """Two digits mean 1969 to 2068, as in POSIX, whatever the year is now."""
    return year if year >= 100 else year + (1900 if year >= 69 else 2000)


class _Vocabulary(parser.parserinfo):
    MONTHS = [tuple(names.split()) for names in _MONTHS]  # type: ignore[misc]  # noqa: RUF012

    def convertyear(self, year: int, century_specified: bool = False) -> int:  # type: ignore[override,unused-ignore]
        return full_year(year)


_PARSER = parser.parser(_Vocabulary())


@functools.lru_cache(maxsize=1024)
def worded_date(text: str, year_first: bool) -> date | None:
    """None unless the text has a day, a month's name and a year. Other words are passed over."""
    words = re.findall(r"[a-z]+|[0-9]+", plain(text))
    months = [word for word in words if word in MONTH_NAMES]
    numbers = [word for word in words if word.isdigit()]
    if not months or len(numbers) != 2:
        return None
    # "mar." is also a Tuesday, and a weekday comes before the month.
    spelling = f"{numbers[0]} {months[-1]} {numbers[1]}"
    try:
        found = _PARSER.parse(
            spelling, default=datetime.min, dayfirst=not year_first, yearfirst=year_first
        )
    except (ValueError, OverflowError):
        return None
    return found.date() if found.day in map(int, numbers) else None
