"""How the readers scale, and how soon they refuse what is over the limits.

Run it as `python -m benchmarks.reader_limits FILE...`, with chains or histories of your own that
have a row of headings, or JSON with a list of `quotes`. Times are of the processor, and a refusal's
is given as a ratio to that of reading the first file in the same run.
"""

import contextlib
import gzip
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

from cev_pricer.readers.chain import read_chain
from cev_pricer.readers.history import read_history
from solvers import InputError

Reader = Callable[[bytes], object]
_MOST_FOR_TENFOLD = 12
_MEGABYTE = 2**20


def seconds(read: Reader, data: bytes, repeats: int = 1) -> float:
    """The mean time of a reading or a refusal."""
    started = time.process_time()
    for _ in range(repeats):
        with contextlib.suppress(InputError):
            read(data)
    return (time.process_time() - started) / repeats


def tenfold(data: bytes) -> bytes:
    """The same file with its contracts or closes ten times over."""
    if data.startswith(b"{"):
        chain = json.loads(data)
        return json.dumps(chain | {"quotes": chain["quotes"] * 10}, separators=(",", ":")).encode()
    return data + data.partition(b"\n")[2] * 9


def tenfold_ratio(read: Reader, data: bytes) -> float:
    """The median of several turns. Each side of a turn reads as many rows, so noise hits both."""
    larger = tenfold(data)
    return statistics.median(seconds(read, larger) / seconds(read, data, 10) for _ in range(5))


def over_the_limits() -> dict[str, bytes]:
    """Each of these is small enough to be sent."""
    rows = b"type,strike,price\n" + b"C,1,1\n" * (10 * _MEGABYTE)
    return {
        "JSON nested a million deep": b"[" * 10**6,
        "JSON nested 40 deep": b'{"a":' * 40 + b"[{}]" + b"}" * 40,
        "JSON of 30 million values": b"[" + b"0," * (30 * _MEGABYTE) + b"0]",
        "JSON of 100,000 keys": json.dumps(
            [{"bid": 1, f"k{at}": 1} for at in range(10**5)]
        ).encode(),
        "gzip of a gigabyte": gzip.compress(b"0" * _MEGABYTE) * 1024,
        "gzip of 30 million cells": gzip.compress(rows, 1),
    }


def _reader_of(data: bytes) -> Reader:
    try:
        read_chain(data)
    except InputError:
        return read_history
    return read_chain


def main(paths: list[Path]) -> bool:
    """Print the two tables, and say whether every goal holds."""
    holds, first = True, paths[0].read_bytes()
    print("| file | ten times the rows take |\n|---|--:|")
    for path in paths:
        data = path.read_bytes()
        ratio = tenfold_ratio(_reader_of(data), data)
        holds &= ratio <= _MOST_FOR_TENFOLD
        print(f"| {path.name} | {ratio:.1f}× |", flush=True)
    usual = seconds(_reader_of(first), first)
    print("\n| file | is refused in, beside reading the first file | with |\n|---|--:|---|")
    for name, data in over_the_limits().items():
        try:
            read_chain(data)
            holds, message = False, "nothing: it was read"
        except InputError as refusal:
            message = refusal.message.partition(". ")[0]
        print(f"| {name} | {seconds(read_chain, data) / usual:.2f}× | {message} |", flush=True)
    return holds


if __name__ == "__main__":
    sys.exit(not main(list(map(Path, sys.argv[1:]))) if sys.argv[1:] else __doc__)
