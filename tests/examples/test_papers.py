import contextlib
import io
import re

import pytest

from examples.papers.__main__ import main
from tests.support import SHARED, free_port, shared_file


@pytest.fixture(scope="module")
def rerun(service, tmp_path_factory):
    """With the histories but without the real quotes, whose calibrations take seconds."""
    market, plots = tmp_path_factory.mktemp("market"), tmp_path_factory.mktemp("papers") / "new"
    (market / "histories").symlink_to(SHARED / "market/histories")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main(["--url", service.url, "--output", str(plots), "--market", str(market)])
    return printed.getvalue(), plots


def rows(printed, title):
    """A table's [paper, ours, true] by label."""
    table = printed[printed.index(f"\n{title}") :].split("\n\n")[0]
    lines = [re.split(r"\s{2,}", line.strip()) for line in table.splitlines()[3:]]
    return {line[0]: line[1:] for line in lines if len(line) == 4}


def test_the_cheung_kong_study(rerun):
    paper, ours, true = zip(*rows(rerun[0], "Table 5: model against market").values(), strict=True)
    assert true == ("1.90%", "0.19%", "7.34%")
    assert [float(each[:-1]) for each in ours] == pytest.approx([1.90, 0.19, 7.34], abs=0.011)
    assert all(float(each[:-1]) > 13 for each in paper)


def test_the_hang_seng_estimates(rerun):
    shared_file("market/histories/yahoo_HSI.csv")
    found = rows(rerun[0], "Section I: estimates from 285 closes")
    assert (found["drift"][1], found["volatility"][1]) == ("-14.6396%", "20.5355%")


@pytest.mark.parametrize(
    ("title", "count"),
    [("Table 1: the Black", 8), ("Table 2: the", 7), ("Table 3: the put", 7), ("Table 4: Am", 2)],
)
def test_the_hang_seng_tables_come_out_to_the_last_digit(rerun, title, count):
    found = rows(rerun[0], title).values()
    assert len(found) == count
    assert [ours for _, ours, _ in found] == [paper for paper, _, _ in found]


def test_nested_brent_finds_the_model_behind_made_up_quotes(rerun):
    found = rows(rerun[0], "Calibration to 24 quotes: made-up")
    assert float(found["beta"][1]) == pytest.approx(0.5, abs=0.02)
    assert float(found["volatility"][1]) == pytest.approx(0.3, abs=1e-3)


def test_each_paper_has_its_plot(rerun):
    assert [path.read_bytes()[:4] for path in rerun[1].iterdir()] == [b"\x89PNG"] * 5


def test_absent_data_is_skipped_with_a_reason(rerun):
    assert "needs requests/calibrate_MSFT_2023-03-01.json" in rerun[0]


def test_without_a_service_it_says_how_to_start_one(tmp_path):
    with pytest.raises(SystemExit, match="cev-pricer serve"):
        main(["--url", f"http://127.0.0.1:{free_port()}", "--output", str(tmp_path)])
