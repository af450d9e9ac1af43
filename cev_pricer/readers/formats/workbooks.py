"""Excel workbooks as rows of text. The libraries load only when one arrives."""

import contextlib
import io
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from cev_pricer.readers.formats.packing import BYTES_PER_CELL, too_large
from cev_pricer.readers.rows import Row, StoredNumber, row_of
from solvers import InputError
from solvers.runtime.budget import current_budget

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAST_ROW = 2**20

_Sheets = Iterator[tuple[str, Iterable[Sequence[object]]]]


def is_workbook(data: bytes) -> bool:
    """By its first bytes, since an upload's name and type are often wrong."""
    return data.startswith((_XLSX, _XLS))


def sheets_of(data: bytes, max_unpacked_bytes: int) -> dict[str, list[Row]]:
    """The rows of each sheet that are not empty."""
    try:
        sheets = _xlsx(data, max_unpacked_bytes) if data.startswith(_XLSX) else _xls(data)
        return _as_text(sheets, max_unpacked_bytes)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in any way, anywhere in the libraries
        raise InputError(
            "file",
            "This archive is not an Excel workbook, or is damaged or locked with a password. "
            "Unpack it, or save it again as .xlsx or CSV.",
        ) from error


def _as_text(sheets: _Sheets, max_unpacked_bytes: int) -> dict[str, list[Row]]:
    """Gaps cost nothing in the file but do here, so cells are counted against the limit too."""
    found: dict[str, list[Row]] = {}
    size = 0
    for name, rows in sheets:
        found[name] = []
        for line, values in enumerate(rows, 1):
            current_budget().checkpoint()
            row = row_of(line, map(_text, values))
            size += BYTES_PER_CELL * max(len(values), 1) + sum(map(len, row.cells))
            if size > max_unpacked_bytes or line > _LAST_ROW:
                raise _too_large(max_unpacked_bytes)
            if row.cells:
                found[name].append(row)
    return found


def _xlsx(data: bytes, max_unpacked_bytes: int) -> _Sheets:
    # zipfile never unpacks more than an entry declares, so these sizes can be trusted.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > max_unpacked_bytes:
            raise _too_large(max_unpacked_bytes)
    from openpyxl import load_workbook  # noqa: PLC0415

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    with contextlib.closing(book):
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # many writers misstate them
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(data: bytes) -> _Sheets:
    import xlrd  # noqa: PLC0415

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(float(cell.value), book.datemode)
        return cell.value if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_NUMBER) else None

    log = io.StringIO()
    book = xlrd.open_workbook(file_contents=data, logfile=log, ragged_rows=True, on_demand=True)
    for name in book.sheet_names():
        yield name, (list(map(value, row)) for row in book.sheet_by_name(name).get_rows())
        book.unload_sheet(name)


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case date():
            return value.isoformat()
        case int() | float() if not isinstance(value, bool):
            return StoredNumber(repr(value).removesuffix(".0"))
        case _:
            return str(value).strip()


def _too_large(limit: int) -> InputError:
    return too_large("Unpacked, this workbook is over", limit)
