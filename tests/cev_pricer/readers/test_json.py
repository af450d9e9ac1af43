"""JSON and compressed files, and the limits on both."""

import bz2
import gzip
import io
import json
import zipfile
from datetime import date

import pytest

from app.services.files import chain_reply
from cev_pricer.readers.hints import HistoryHints
from cev_pricer.readers.history import read_history
from tests.cev_pricer.readers.reading import read, refusal
from tests.support import ROOT

TABLE = b"type,strike,price\nC,46,5\n"
DAYS = [date(2025, 2, 28), date(2025, 3, 3)]


@pytest.mark.parametrize("path", sorted((ROOT / "tests/fixtures/files").glob("history_*.json")))
def test_each_shape_of_history_is_read(path):
    history = read_history(path.read_bytes())
    assert (history.dates, history.closes) == (DAYS, [49, 50.25])


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("[[1740700800000, 1, 49], [1740960000000, 2, 50.25]]", "date:#1,close:#3"),
        ('[{"on": "2025-02-28", "p": 49}, {"on": "2025-03-03", "p": 50.25}]', "date:on,close:p"),
        ("A,B,C\n2025-02-28,1,49\n2025-03-03,2,50.25\n", "date:A,close:#3"),
    ],
)
def test_the_columns_of_a_history_can_be_named(text, columns):
    history = read_history(text.encode(), HistoryHints(columns=columns))
    assert (history.dates, history.closes) == (DAYS, [49, 50.25])


def test_a_reply_reads_back_as_the_same_chain():
    chain = read((ROOT / "tests/fixtures/layouts/cboe_quotedata_old.dat").read_bytes())
    again = read(json.dumps(chain_reply(chain)))
    assert (again.quotes, again.spot, again.valuation_date) == (chain.quotes, 50.25, DAYS[1])
    assert again.valuation_time == chain.valuation_time


def test_json_may_be_pasted_with_a_comment_or_a_fence():
    text = '// saved\n```json\n[{"type": "C", "strike": 46, "price": 5}]\n```\n'
    assert read(text).quotes == read(TABLE).quotes


def zipped(data):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("chain.csv", data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_compressed_file_is_read_up_to_the_limit(pack):
    assert read(pack(TABLE), max_unpacked_bytes=4000).quotes == read(TABLE).quotes
    error = refusal(pack(TABLE + b" " * 1000), max_unpacked_bytes=4000)
    assert "CEV_MAX_UNPACKED_BYTES" in error.message


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'[{"a": 1, "b": 2}]', 'This JSON has no heading .* "a", "b"'),
        (b'{"quotes": []}', "This JSON has no records"),
        (b'{"bid": 1,\n"ask" 2}', "not valid JSON.* line 2"),
        (b"[" * 100_000, "nested more than 32 deep"),
        (b'{"a":' * 40 + b"[{}]" + b"}" * 40, "nested more than 32 deep"),
        (b"[" + b"0," * 200_000 + b"0]", "CEV_MAX_UNPACKED_BYTES"),
        (json.dumps([{"bid": 1, f"k{at}": 1} for at in range(600)]).encode(), "500 different keys"),
        (gzip.compress(TABLE)[:-10], "cut short"),
        (gzip.compress(gzip.compress(TABLE)), "compressed twice"),
        (bz2.compress(TABLE), "Only gzip and zip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_explained(data, words):
    with pytest.raises(ValueError, match=words):
        read(data, max_unpacked_bytes=2_000_000)
