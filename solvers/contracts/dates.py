"""Dates as years from the valuation date. Nothing here reads the clock."""

from dataclasses import dataclass
from datetime import date, datetime, time, timezone

from solvers.contracts.day_counts import DAY_COUNTS, year_fraction
from solvers.contracts.ranges import EXPIRY
from solvers.runtime.errors import InputError, Notice

Moment = float | date  # years from today, a plain date or a date-time

INSTANT = 1e-9  # years: what keeps apart two events that a day count puts at the same time


@dataclass(frozen=True)
class Clock:
    """A market's valuation date, and how it counts time."""

    today: date | None
    day_count: str
    holidays: frozenset[date] = frozenset()
    expiry_time: time | None = None

    def __post_init__(self) -> None:
        if self.day_count not in DAY_COUNTS:
            raise InputError("market.day_count", f"Use one of {', '.join(DAY_COUNTS)}.")
        if self.holidays and self.day_count != "bus/252":
            raise InputError(
                "market.holidays",
                f'{self.day_count} counts every day. Leave these out, or use "bus/252".',
            )

    def years(self, moment: Moment, field: str) -> float:
        """Years until `moment`, which are negative just when it is past by the calendar."""
        years = self.years_at_any_distance(moment, field)
        if abs(years) > EXPIRY.high and isinstance(moment, date):
            raise InputError(
                field, f"{moment} is over 100 years from the valuation date. Check the year."
            )
        return years

    def years_at_any_distance(self, moment: Moment, field: str) -> float:
        """As `years`, for a caller that checks the range itself. A number is years already."""
        if not isinstance(moment, date):
            return moment
        start, end = self._span(moment, field)
        years = year_fraction(start, end, self.day_count, self.holidays)
        return max(years, 0.0) if end >= start else min(years, -INSTANT)

    def years_to_dividend(self, moment: Moment, field: str) -> float:
        """They are positive just when the spot has yet to drop."""
        years = self.years(moment, field)
        if years != 0 or not isinstance(moment, date):
            return years
        start, end = self._span(moment, field)
        return INSTANT if end > start else 0.0

    def expiry(self, moment: Moment) -> Moment:
        """An expiry with the market's time of day, if it is a plain date and there is one."""
        if self.expiry_time is None or not is_plain_date(moment):
            return moment
        assert isinstance(moment, date)
        zone = self.expiry_time.tzinfo or getattr(self.today, "tzinfo", None)
        return datetime.combine(moment, self.expiry_time, zone)

    def expiry_notices(self, expiry: Moment, years: float) -> list[Notice]:
        """A warning if the way that time is counted has cost an option its last hours."""
        if not (isinstance(expiry, date) and 0 <= years < 2 / 360):
            return []
        start, end = self._span(expiry, "option.expiry")
        if end == start and is_plain_date(expiry):
            message = (
                "The expiry is the valuation date, so the price is the payoff. To keep the hours "
                "that are left, give both as date-times."
            )
            return [Notice("expires_today", message)]
        same_time = datetime.combine(end.date(), start.timetz())
        no_day = year_fraction(start, same_time, self.day_count, self.holidays) == 0
        if end > start and (years <= 2 * INSTANT or (no_day and end.date() > start.date())):
            message = (
                f"{self.day_count} counts no day from the valuation date to the expiry, so the "
                'option has lost some or all of its time value. "act/365f" counts every hour.'
            )
            return [Notice("time_not_counted", message)]
        return []

    def is_after(self, moment: date, deadline: date) -> bool:
        """By the calendar. A plain date is all of its day, and so is not after any time in it."""
        if isinstance(moment, datetime) and isinstance(deadline, datetime):
            if moment.tzinfo and deadline.tzinfo:
                return moment > deadline
            return moment.replace(tzinfo=None) > deadline.replace(tzinfo=None)
        return self._span(moment, "")[1].date() > self._span(deadline, "")[1].date()

    def _span(self, moment: date, field: str) -> tuple[datetime, datetime]:
        """From today to `moment`, in one zone. A plain valuation date starts at midnight. Any
        other plain date takes the valuation's time of day, and so is whole days away."""
        today = self.today
        if today is None:
            raise InputError(
                field, "A date needs market.valuation_date. Add that, or give this in years."
            )
        if not isinstance(moment, datetime):
            start = today if isinstance(today, datetime) else datetime.combine(today, time())
            return start, datetime.combine(moment, start.timetz())
        if not isinstance(today, datetime):
            return datetime.combine(today, time(), moment.tzinfo), moment
        if (today.tzinfo is None) != (moment.tzinfo is None):
            raise InputError(
                field, "Give a UTC offset both here and in market.valuation_date, or in neither."
            )
        if (offset := today.utcoffset()) is None:
            return today, moment
        try:
            zone = timezone(offset)  # fixed, so that a change to summer time is an hour lost
            return today.replace(tzinfo=zone), moment.astimezone(zone)
        except OverflowError:
            raise InputError(
                field, f"{moment} is at the end of the calendar. Check the year."
            ) from None


def is_plain_date(moment: object) -> bool:
    """A date with no time of day."""
    return isinstance(moment, date) and not isinstance(moment, datetime)
