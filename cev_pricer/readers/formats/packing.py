"""Compressed files, and the limit on what any file may grow to once it is opened."""

import gzip
import io
import zipfile
import zlib

from solvers import InputError

BYTES_PER_CELL = 16  # the least that a cell takes in a sheet's XML
_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_OTHER_PACKINGS = (b"BZh9", b"\xfd7zXZ\0", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a")
_TEXT_SHARE = 4  # text takes several times its size once it is in cells
_UNPACK = "Unpack it, and send the file inside."


def unpacked(data: bytes, limit: int) -> bytes:
    """What a gzip file, or a zip of one file, holds. Anything else comes back as it is."""
    most = limit // _TEXT_SHARE
    try:
        if data.startswith(_GZIP):
            inside = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
        elif data.startswith(_ZIP) and (member := _only_member(data)):
            with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(member) as stream:
                inside = stream.read(most + 1)
        elif data.startswith(_OTHER_PACKINGS):
            raise InputError("file", f"Only gzip and zip compression are read. {_UNPACK}")
        else:
            return data
    except InputError:
        raise
    except (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile):
        message = f"This compressed file is damaged, cut short or locked. {_UNPACK}"
        raise InputError("file", message) from None
    if len(inside) > most:
        raise too_large(f"Unpacked, this file is over {most:,} bytes, a quarter of", limit)
    if inside.startswith(_GZIP):
        raise InputError("file", f"This file is compressed twice. {_UNPACK}")
    return inside


def check_cells(count: int, limit: int) -> None:
    """Refuse a file of more cells, or JSON values, than the limit has room for."""
    if count * BYTES_PER_CELL > limit:
        raise too_large(f"At {BYTES_PER_CELL} bytes a value, this file is over", limit)


def too_large(cause: str, limit: int) -> InputError:
    """`cause` leads up to the words "the limit"."""
    return InputError(
        "file",
        f"{cause} the limit of {limit:,} bytes. Save only the part that you need, or raise "
        "CEV_MAX_UNPACKED_BYTES.",
    )


def _only_member(data: bytes) -> zipfile.ZipInfo | None:
    """None for a workbook, which is a zip of many files."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (ValueError, NotImplementedError, zipfile.BadZipFile):
        return None
    files = [
        each
        for each in members
        if not each.filename.endswith("/") and not each.filename.startswith("__MACOSX/")
    ]
    # Other methods unpack a whole block at once, however little is asked for.
    bounded = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    return files[0] if len(files) == 1 and files[0].compress_type in bounded else None
