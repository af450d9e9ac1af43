"""Bytes as text."""

import codecs
import functools
from collections.abc import Iterator

from solvers import InputError

_MARKS = {  # UTF-32's marks begin with UTF-16's, so they come first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_CODE_PAGES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7")
_SAMPLE = 32 * 1024
_MOST_GUESSES = 8
_STRAY_NULS = 2


def readings(data: bytes, encoding: str | None) -> Iterator[str]:
    """The file as text, likeliest first.

    A table is nearly all digits, which tell a detector little. So where the code page is unknown
    there are several readings, and the caller keeps the first whose headings it knows.
    """
    if encoding:
        yield _tidied(_as_told(data, encoding))
    elif marked := _marked(data):
        yield _tidied(data.decode(marked, errors="replace"))
    else:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            for guess in _code_pages(data[:_SAMPLE]):
                yield _tidied(data.decode(guess, errors="replace"))
        else:
            yield _tidied(text)


def _as_told(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in _NOT_CODE_PAGES:
            raise LookupError(encoding)
        return data.decode(encoding)
    except UnicodeError:
        message = "The file is not in this encoding. Give another, or leave it out to detect it."
    except (LookupError, ValueError):
        message = "This encoding is unknown. Give one such as utf-8, cp1252 or shift_jis."
    raise InputError("encoding", message)


def _marked(data: bytes) -> str | None:
    """By a byte-order mark, or by the zero that UTF-16 puts beside each digit."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_pages(sample: bytes) -> Iterator[str]:
    yield "cp1252"
    yield from _detected(sample)
    yield from ("cp1251", "gb18030", "cp932", "cp950", "cp949", "cp850", "mac-roman")


@functools.lru_cache(maxsize=1)  # a file is searched for several kinds of heading in turn
def _detected(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes  # noqa: PLC0415

    return [match.encoding for match in from_bytes(sample)][:_MOST_GUESSES]


def _tidied(text: str) -> str:
    """Files that were joined have a mark at each seam, and DOS ends a file with Ctrl-Z."""
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a\0")
    if text.count("\0", 0, _SAMPLE) > _STRAY_NULS:
        raise InputError(
            "file", "This is not text or an Excel workbook. Save it as CSV, JSON or .xlsx."
        )
    return text.replace("\0", "")
