"""What `import cev_pricer` offers, and what it costs."""

import io
import re
import subprocess
import sys
from datetime import date

import pytest
from typer.testing import CliRunner

import cev_pricer
import solvers
from app.cli.main import cli
from cev_pricer import InputError, read_chain, read_history, schemas
from tests.support import ROOT

CHAIN, HISTORY = ROOT / "examples" / "chain.csv", ROOT / "examples" / "history.csv"


def test_every_public_name_loads():
    assert all(getattr(cev_pricer, name) for name in cev_pricer.__all__)
    assert all(getattr(schemas, name) for name in schemas.__all__)


def test_the_root_offers_the_whole_library():
    assert set(solvers.__all__) <= set(cev_pricer.__all__)
    assert all(getattr(cev_pricer, name) is getattr(solvers, name) for name in solvers.__all__)


def test_the_root_offers_every_reply_that_a_client_returns():
    routes = (ROOT / "cev_pricer" / "client" / "routes.py").read_text()
    replies = set(re.findall(r"Call\[(\w+Reply)\]", routes))
    assert "PriceReply" in replies
    assert replies <= set(cev_pricer.__all__)


def test_the_client_and_the_readers_load_neither_numba_nor_the_service():
    script = f"""
import sys
from cev_pricer import AsyncClient, Client, InputError, PriceRequest, read_chain, schemas
assert read_chain({str(CHAIN)!r}).quotes and schemas.Market
print(sorted({{"app", "fastapi", "numba", "pandas", "polars"}} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_the_command_prints_its_version():
    run = CliRunner().invoke(cli, ["--version"])
    assert (run.exit_code, run.output) == (0, f"cev-pricer {cev_pricer.__version__}\n")


def test_a_file_is_a_path_or_bytes_or_open():
    data = CHAIN.read_bytes()
    for file in (str(CHAIN), data, io.BytesIO(data), io.StringIO(data.decode())):
        assert read_chain(file) == read_chain(CHAIN)


def test_keywords_are_the_routes_parameters():
    assert read_chain(CHAIN, spot=12).spot == 12
    days = read_history(HISTORY).dates
    assert read_history(HISTORY, start=days[5], end=days[9].isoformat()).dates == days[5:10]
    assert isinstance(days[0], date)


@pytest.mark.parametrize(
    ("file", "query", "field", "words"),
    [
        (CHAIN, {"spot": -1}, "spot", "out of range"),
        (CHAIN, {"spots": 100}, "spots", 'Did you mean "spot"|does not belong'),
        (CHAIN, {"expiry": "June"}, "expiry", "ISO date"),
        (None, {}, "file", "path"),
    ],
)
def test_a_bad_argument_is_refused_by_name(file, query, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        read_chain(file, **query)
    assert refusal.value.field == field


def test_columns_are_named_in_the_library():
    chain = cev_pricer.read_chain(
        b"X,Y\n46,5\n", columns={"strike": "X", "price": "Y"}, type="call"
    )
    assert (chain.quotes[0].strike, chain.quotes[0].price) == (46, 5)
    assert cev_pricer.read_history(b"A,B,D\n2025-03-03,1,2\n", columns="close:D").closes == [2]
