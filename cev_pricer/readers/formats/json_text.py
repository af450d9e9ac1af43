"""Text as JSON: one document, or several in a row, as in JSON Lines."""

import functools
import json
import re
from typing import Any

from cev_pricer.readers.formats.packing import check_cells
from cev_pricer.readers.rows import StoredNumber
from solvers import InputError
from solvers.runtime.budget import current_budget

DEEPEST = 32

# A table may begin with a bracket too, as in [QUOTE_DATE], but not with these.
_OPENING = re.compile(r"""(?:\{\s*["'}]|\[\s*(?:[\[\]{"]|[-\d.]+\s*,))""")
# Between documents there may also be comments, and the fence of a Markdown block.
_BETWEEN = re.compile(r"(?:[\s,]++|(?://|#|```)[^\r\n]*+)*+")


def is_json(text: str) -> bool:
    """By how it begins."""
    return bool(_OPENING.match(text, _skip(text, 0)))


def documents_in(text: str, max_unpacked_bytes: int) -> list[Any]:
    """Numbers keep their text. NaN, which Python writes, is null."""
    check_cells(sum(map(text.count, ",[{")), max_unpacked_bytes)
    stored = functools.cache(StoredNumber)  # numbers repeat, and each object costs the collector
    decoder = json.JSONDecoder(
        parse_float=stored, parse_int=stored, parse_constant=lambda _: None, strict=False
    )
    documents, at = [], 0
    try:
        while (at := _skip(text, at)) < len(text):
            current_budget().checkpoint()
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(
            "file",
            f"This is not valid JSON: {error.msg} at line {error.lineno}, column {error.colno}. "
            "Correct that, or save the file again.",
        ) from None
    except RecursionError:
        raise too_deep() from None
    return documents


def too_deep() -> InputError:
    """The refusal of JSON that no export would be."""
    message = f"This JSON is nested more than {DEEPEST} deep. Send the part that has the prices."
    return InputError("file", message)


def _skip(text: str, at: int) -> int:
    gap = _BETWEEN.match(text, at)
    return gap.end() if gap else at
