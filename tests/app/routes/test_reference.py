"""The shared reference cases, sent to a running service by their own checker."""

import subprocess
import sys

import pytest

from tests.support import shared_file

FILES = """papers european american american_wide greeks edge_cases published speed_book real_chains
bermudan transaction_costs dividends"""


@pytest.mark.parametrize("name", FILES.split())
def test_reference_cases_hold(service, name):
    files = [shared_file("check_reference.py"), service.url, shared_file(f"reference/{name}.jsonl")]
    run = subprocess.run([sys.executable, *files], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
