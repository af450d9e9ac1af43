"""The installed package works in a project that has an `app` of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

SCRIPT = """
import sys

import app
import cev_pricer
from cev_pricer import Client, Market, Model, price, read_chain

url, installed = sys.argv[1:]
assert app.OWNER == "the user" and cev_pricer.__file__.startswith(installed)
chain = read_chain("chain.csv")
market = {"spot": chain.spot, "rate": 0.05, "valuation_date": chain.valuation_date}
here = price(chain, Market(**market), Model(0.25, 0.5)).price
terms = ("type", "exercise", "strike", "expiry")
items = [{"option": {name: getattr(quote, name) for name in terms}} for quote in chain.quotes]
with Client(url) as client:
    defaults = {"market": market, "model": {"volatility": 0.25, "beta": 0.5}}
    there = client.price_batch({"defaults": defaults, "items": items}).columns()["price"]
assert sys.modules["solvers"].__file__.startswith(installed)
print(len(here), abs(here - there).max() < 1e-9)
"""
OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pip(command, *arguments):
    run(sys.executable, "-m", "pip", command, *OFFLINE, *arguments)


def as_wheel(folder):
    pip("wheel", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


def as_git_url(folder):
    """A repository of the working files, so that what is not yet committed is tested too."""
    if not shutil.which("git"):
        pytest.skip("needs git")
    for package in ("app", "cev_pricer", "solvers"):
        shutil.copytree(ROOT / package, folder / package)
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in ("init", "add --all", "commit --no-gpg-sign --message=all"):
        run(*git, *command.split(), cwd=folder)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module", params=[as_wheel, as_git_url])
def installed(request, tmp_path_factory):
    target = tmp_path_factory.mktemp("installed")
    source = request.param(tmp_path_factory.mktemp("source"))
    pip("install", "--no-compile", "--target", target, source)
    return target


@pytest.mark.parametrize("own_app", ["app.py", "app/__init__.py"])
def test_a_script_reads_prices_and_calls_a_server(service, installed, tmp_path, own_app):
    (tmp_path / own_app).parent.mkdir(exist_ok=True)
    (tmp_path / own_app).write_text('OWNER = "the user"')
    (tmp_path / "script.py").write_text(SCRIPT)
    shutil.copy(ROOT / "examples" / "chain.csv", tmp_path)
    environment = os.environ | {"PYTHONPATH": str(installed)}
    printed = run(
        sys.executable, "script.py", service.url, installed, cwd=tmp_path, env=environment
    )
    assert printed == "120 True\n"
