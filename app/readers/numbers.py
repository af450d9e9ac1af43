"""Numbers as people write them. One decimal mark is settled for a whole file."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from app.readers.rows import StoredNumber, quoted
from solvers import InputError

_MARKS = {"point": ".", "comma": ","}
_LONGEST = 50
_NO_VALUE = frozenset(
    "- -- --- – — . .. ? * na n/a n.a. n/d nd nan nat null none nil <empty> <na> \\n #n/a #na #nv "
    "#value! #num! #div/0! #ref! k.a. unch".split()
) | {"", "#n/a n/a"}
_CURRENCY = r"(?:[A-Z]{0,2}[$£¥€₹₩₽₺₪฿₫₱¤]|[A-Z]{3}|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?|руб\.?|円|元|원)"
_DRESSED = re.compile(
    rf"([-+(]?) ?{_CURRENCY}? ?([-+]?)([\d.,' ]*\d[.,]?(?:[eE][-+]?\d+)?) ?{_CURRENCY}?(-?)\)?",
    re.ASCII,
)
_LOOKALIKES = str.maketrans("−–’", "--'")
_PLAIN = re.compile(r"\d{1,30}(?:\.\d*)?", re.ASCII)
_EITHER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


def _written_with(mark: str, groups: str) -> re.Pattern[str]:
    """Groups are of three digits; or, in India, of two before the last three."""
    whole = rf"\d*|[1-9]\d{{0,2}}(?:[{groups}]\d{{2,3}})*[{groups}]\d{{3}}"
    return re.compile(rf"-?(?:{whole})(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?")


_FORMS = {".": _written_with(".", ",' "), ",": _written_with(",", ".' ")}
_TO_PLAIN = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return cell.lower() in _NO_VALUE


def number(cell: str, mark: str) -> float | None:
    """The finite value of a cell whose decimal mark is `mark`, or None."""
    if isinstance(cell, StoredNumber) or (mark == "." and _PLAIN.fullmatch(cell)):
        value = float(cell)
    elif (digits := _undressed(cell)) and _FORMS[mark].fullmatch(digits):
        value = float(digits.translate(_TO_PLAIN[mark]))
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether it is one with either mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def settle_mark(
    cells: Iterable[str], others: Iterable[str], hint: str | None, delimiter: str | None
) -> str:
    """The mark that most of `cells` show. If they are all like 1,234, that which `others` show."""
    if hint:
        return _MARKS[hint]
    mark, doubtful = _vote(cells)
    if mark or not doubtful:
        return mark or "."
    if mark := _vote(others)[0]:
        return mark
    if "." in doubtful and delimiter == ",":
        return "."
    raise InputError(
        "decimal",
        f"{quoted(doubtful)} could have decimals or thousands, and no other number in the file "
        "shows which. Give decimal=point or decimal=comma.",
    )


def _vote(cells: Iterable[str]) -> tuple[str | None, str | None]:
    """The commoner mark among cells that allow only one, and a cell that allows both."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if isinstance(cell, StoredNumber) or not ("." in cell or "," in cell):
            continue
        digits = cell if _PLAIN.fullmatch(cell) else _undressed(cell)
        if digits and _EITHER.fullmatch(digits):
            doubtful = doubtful or cell
        elif digits:
            votes.update([mark for mark, form in _FORMS.items() if form.fullmatch(digits)])
    return (max(votes, key=votes.__getitem__) if votes else None), doubtful


def _undressed(cell: str) -> str | None:
    """The sign, digits and separators, without any currency."""
    if len(cell) > _LONGEST:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_LOOKALIKES)
    if not (match := _DRESSED.fullmatch(cell)):
        return None
    before, within, digits, after = match.groups()
    negative = before in ("-", "(") or "-" in (within, after)
    return "-" * negative + digits.strip()
