"""A file's way of writing numbers and dates, applied to its cells."""

from dataclasses import dataclass, field
from datetime import date

from cev_pricer.readers.cells.dates import day_of, settle_order
from cev_pricer.readers.cells.numbers import is_blank, lenient_number
from cev_pricer.readers.rows import UnusableRowError, quoted
from solvers.contracts.ranges import Range


@dataclass(frozen=True)
class Spelling:
    """`order` is None if none of the table's dates depends on it."""

    mark: str
    order: str | None
    _days: dict[str, date | None] = field(default_factory=dict)

    def day(self, cell: str) -> date | None:
        """The date in a cell, if it has one. A chain repeats a few dates, so they are kept."""
        if cell not in self._days:
            self._days[cell] = day_of(cell, self.order or "mdy")
        return self._days[cell]

    def lone_day(self, cell: str) -> date | None:
        """A date outside the settled columns. Its own order comes first, and then the table's."""
        month_first, day_first = day_of(cell, "mdy"), day_of(cell, "dmy")
        if not (month_first and day_first):
            return month_first or day_first
        return day_of(cell, settle_order([cell], self.order) or "mdy")

    def checked_day(self, cell: str, name: str) -> date | None:
        """None for a blank. Anything else that is no date spoils the row."""
        if (day := self.day(cell)) or is_blank(cell):
            return day
        raise UnusableRowError(f"bad_{name}", f"Its {name}, {quoted(cell)}, is not a date.")

    def checked_number(self, cell: str, name: str, allowed: Range) -> float | None:
        """None for a blank. Anything else that is no number in range spoils the row."""
        if is_blank(cell):
            return None
        value = lenient_number(cell, self.mark)
        if value is not None and allowed.low <= value <= allowed.high:
            return value
        wanted = f"from {allowed.low:g} to {allowed.high:g}"
        if value is None:
            wanted = f"like 1234{self.mark}5"
        raise UnusableRowError(
            f"bad_{name}", f"Its {name}, {quoted(cell)}, is not a number {wanted}."
        )
