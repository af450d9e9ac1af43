"""Read a request's body within a limit, whether it comes whole, in chunks or compressed."""

import zlib
from collections.abc import Callable
from http import HTTPStatus

from starlette.types import Receive, Scope

from app.http.scopes import header_of
from app.problems import ProblemError

SMALL_BODY = 16 * 1024
_GZIP_OR_ZLIB = 32 + zlib.MAX_WBITS
_PIECE = 2**20


async def read_body(
    scope: Scope, receive: Receive, setting: str, limit: int, hold: Callable[[int], None]
) -> bytes | None:
    """The body, or None if the client left. `hold` is told of its size as that becomes known."""
    size = sent = 0

    def check(known: int) -> None:
        if known > limit:
            message = f"The body is past CEV_{setting.upper()}, {limit:,} bytes. Send it in parts."
            raise ProblemError.in_fields([("body", message)], HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        hold(known)

    declared = int(header_of(scope, b"content-length") or 0)
    check(declared)
    inflater = _inflater(header_of(scope, b"content-encoding").strip().lower())
    pieces, more = [], True
    while more:
        message = await receive()
        if message["type"] == "http.disconnect":
            return None
        data, more = message.get("body", b""), message.get("more_body", False)
        sent += len(data)
        while data:
            try:
                piece = inflater.decompress(data, _PIECE) if inflater else data
            except zlib.error:
                raise _not_compressed() from None
            data, size = inflater.unconsumed_tail if inflater else b"", size + len(piece)
            check(max(size, sent, declared))
            pieces.append(piece)
    if inflater:
        pieces.append(inflater.flush())
        if not inflater.eof or inflater.unused_data:
            raise _not_compressed()
    return b"".join(pieces)


def _inflater(encoding: str) -> "zlib._Decompress | None":
    if encoding in ("", "identity"):
        return None
    if encoding in ("gzip", "x-gzip", "deflate"):
        return zlib.decompressobj(_GZIP_OR_ZLIB)
    errors = [("Content-Encoding", "Use gzip or deflate, or send the body as it is.")]
    raise ProblemError.in_fields(errors, HTTPStatus.UNSUPPORTED_MEDIA_TYPE)


def _not_compressed() -> ProblemError:
    message = "This is not one whole stream of its Content-Encoding. Compress it again."
    return ProblemError.in_fields([("body", message)], HTTPStatus.BAD_REQUEST)
