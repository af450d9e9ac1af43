"""Dates as years from the valuation date. Nothing here reads the clock."""

import calendar
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from solvers.contracts.ranges import EXPIRY
from solvers.runtime.errors import InputError

_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Clock:
    """A market's valuation date and day count."""

    today: date | None
    day_count: str

    def years(self, moment: float | date, field: str) -> float:
        """Years until `moment`, which are negative if it is past. A number is years already."""
        if not isinstance(moment, date):
            return moment
        if self.today is None:
            raise InputError(
                field, "A date needs market.valuation_date. Add that, or give this in years."
            )
        years = _year_fraction(*_comparable(self.today, moment, field), self.day_count)
        if abs(years) > EXPIRY.high:
            raise InputError(
                field, f"{moment} is over 100 years from the valuation date. Check the year."
            )
        return years


def _comparable(today: date, moment: date, field: str) -> tuple[datetime, datetime]:
    """A bare valuation date starts at midnight. Any other bare date takes the valuation's time of
    day, and so is a whole number of days away."""
    if not isinstance(moment, datetime):
        start = today if isinstance(today, datetime) else datetime.combine(today, time())
        return start, datetime.combine(moment, start.timetz())
    if not isinstance(today, datetime):
        return datetime.combine(today, time(), moment.tzinfo), moment
    if (today.tzinfo is None) != (moment.tzinfo is None):
        raise InputError(
            field, "Give a UTC offset both here and in market.valuation_date, or in neither."
        )
    try:
        return today, moment.astimezone(today.tzinfo) if today.tzinfo else moment
    except OverflowError:
        raise InputError(
            field, f"{moment} is at the end of the calendar. Check the year."
        ) from None


def _year_fraction(start: datetime, end: datetime, day_count: str) -> float:
    match day_count:
        case "act/365f":
            return (end - start) / _DAY / 365
        case "act/360":
            return (end - start) / _DAY / 360
        case "act/act":
            return (end.year - start.year) + (_share_of_year(end) - _share_of_year(start))
        case _:
            first = min(start.day, 30)
            last = min(end.day, 30) if day_count == "30e/360" or first == 30 else end.day
            days = 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first
            hours = (end - start) / _DAY - (end.date() - start.date()).days
            # The 30th and the 31st are one day here, and time must not run backwards across them.
            return (max(days + hours, 0) if end >= start else min(days + hours, 0)) / 360


def _share_of_year(moment: datetime) -> float:
    new_year = datetime(moment.year, 1, 1, tzinfo=moment.tzinfo)
    return (moment - new_year) / _DAY / (366 if calendar.isleap(moment.year) else 365)
