"""Text reduced to what matters in matching it."""

import re
import unicodedata

_LONGEST = 200
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


def plain(text: str) -> str:
    """In lower case, without accents."""
    if text.isascii():
        return text[:_LONGEST].lower()
    letters = unicodedata.normalize("NFKD", text[:_LONGEST].casefold())
    unaccented = "".join(char for char in letters if not unicodedata.combining(char))
    return unicodedata.normalize("NFC", unaccented)


def words_of(text: str) -> list[str]:
    """`callBid`, `CALL_BID` and `[Call bid]` all give call, bid."""
    return re.findall(r"[^\W_]+|%", plain(_CAMEL_HUMP.sub(" ", text[:_LONGEST])))
