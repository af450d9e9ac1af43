"""The Chain and Position views, and what a newcomer meets on the others."""

import re
import sys
from datetime import date, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from tests.app.web.reading import button, field, figure, shown, traces, upload
from tests.support import PUT, ROOT, Process, changed, free_port, wait_for

SAMPLE = (ROOT / "examples" / "chain.csv").read_bytes()
EXPIRY = "2025-04-17"


def bull_spread(page):
    button(page, "Load sample").click()
    button(page, f"Buy Call 100, {EXPIRY}").click()
    button(page, f"Sell Call 105, {EXPIRY}").click()
    page.get_by_role("link", name="See the position, 2 legs").click()


def served_spread(service, spot):
    reply = service.client.post("/chain/file", params={"rate": 0.05}, content=SAMPLE).json()
    calls = {r["strike"]: r for r in reply["rows"] if (r["type"], r["expiry"]) == ("call", EXPIRY)}
    positions = [
        {
            "option": {name: row[name] for name in ("type", "exercise", "strike", "expiry")},
            "volatility": row["volatility"],
            "quantity": 100 * sign,
            "entry_price": row[side],
        }
        for row, sign, side in ((calls[100], 1, "ask"), (calls[105], -1, "bid"))
    ]
    market = {"spot": spot, "rate": 0.05, "valuation_date": reply["valuation_date"]}
    return service.ok("/portfolio", {"market": market, "positions": positions})


def test_contracts_are_clicked_into_a_position_that_follows_the_slider(visit, service):
    page = visit("/#/chain")
    bull_spread(page)
    for slid in (0, 5):
        field(page, "Move the spot").fill(str(slid))
        served = served_spread(service, 100 + slid)
        expect(figure(page, "Delta")).to_have_text(shown(served["greeks"]["delta"], 1))
        expect(figure(page, "P&L")).to_have_text(shown(served["pnl"], 2))
        wait_for(lambda at=100 + slid: traces(page, "#pnl-chart")["Now"]["x"] == [at])
        wait_for(lambda at=100 + slid: abs(traces(page, "#time-map")["P&L"]["x"][5] - at) < 1e-9)
        assert traces(page, "#time-map")["P&L"]["z"][0][5] == pytest.approx(served["pnl"], abs=0.03)
    limits = served["at_expiry"]
    expect(figure(page, "Breakevens")).to_have_text(shown(limits["breakevens"][0], 2))
    curve = traces(page, "#pnl-chart")["At the first expiry"]["y"]
    assert (min(curve), max(curve)) == pytest.approx((-limits["max_loss"], limits["max_profit"]))

    field(page, f"Quantity of Call 105, {EXPIRY}").fill("-2")
    expect(figure(page, "Most lost")).to_have_text("Unbounded")
    page.reload(wait_until="domcontentloaded")
    expect(figure(page, "Most lost")).to_have_text("Unbounded")
    button(page, f"Remove Call 105, {EXPIRY}").click()
    expect(figure(page, "Most gained")).to_have_text("Unbounded")


def test_both_views_fit_a_narrow_screen_under_a_model(visit):
    page = visit("/#/chain", width=360)
    field(page, "Volatility at spot").fill("0.3")
    field(page, "Beta").fill("0")
    field(page, "Cash dividends, ex-date=amount").fill("2025-04-01=0.5")
    bull_spread(page)
    button(page, "Buy the underlying").click()
    expect(figure(page, "Most gained")).to_have_text("Unbounded")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.get_by_role("link", name="Chain", exact=True).first.click()
    expect(page.locator("#held")).to_contain_text("+100 Underlying")
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_each_thing_that_a_file_lacks_is_told_beside_its_own_field(visit):
    page = visit("/#/chain", expecting=[422])
    field(page, "Rate").fill("0.05")
    upload(page, "bare.csv", f"type,strike,expiry,bid,ask\ncall,100,{EXPIRY},4,4.2\n")
    expect(field(page, "Spot")).to_have_accessible_description(re.compile("spot"))
    expect(field(page, "Valuation date")).to_have_accessible_description(re.compile("date"))
    field(page, "Spot").fill("100")
    field(page, "Valuation date").fill("2025-03-03")
    expect(button(page, f"Buy Call 100, {EXPIRY}")).to_have_text("4.20")


def test_a_date_can_be_the_expiry_and_inputs_outlive_a_reload(visit, service):
    page = visit("/", expecting=[422])
    field(page, "Expiry, years or date").fill("2099-01-01")
    expect(field(page, "Valuation date")).to_have_value(date.today().isoformat())
    field(page, "Valuation date").fill("2098-10-20")
    field(page, "Type").select_option("call")
    body = changed(PUT, option={"type": "call", "expiry": 0.2})
    price = shown(service.ok("/price", body)["price"], 4)
    expect(figure(page, "American call")).to_have_text(price)
    assert traces(page, "#skew-chart")["β = 0.5"]["y"][15] == pytest.approx(0.25, abs=0.01)
    page.reload(wait_until="domcontentloaded")
    expect(figure(page, "American call")).to_have_text(price)


def test_a_long_history_leaves_the_fan_its_room_and_a_jump_has_its_date(visit):
    days = [date(2000, 1, 3) + timedelta(weeks=week) for week in range(1000)]
    closes = [(100 + index % 7) * (1 if index < 199 else 0.5) for index in range(len(days))]
    page = visit("/#/history")
    upload(page, "long.csv", "Date,Close\n" + "".join(map("{},{}\n".format, days, closes)))
    expect(page.locator("#history .messages")).to_contain_text(f"On {days[199]} the close")
    traces(page, "#fan-chart")
    start = page.locator("#fan-chart").evaluate("node => node.layout.xaxis.range[0]")
    assert start[:4] == str(days[-1].year - 3)


@pytest.mark.slow
def test_the_example_dashboard(tab, service, tmp_path):
    pytest.importorskip("streamlit")
    script, port = ROOT / "examples" / "dashboard" / "app.py", free_port()
    assert len(script.read_text().splitlines()) < 80
    flags = f"--server.port {port} --server.address 127.0.0.1 --server.headless true"
    flags += " --browser.gatherUsageStats false"
    with Process() as dashboard:
        command = [sys.executable, "-m", "streamlit", "run", script, *flags.split()]
        dashboard.launch(command, tmp_path / "dashboard.log", {"CEV_URL": service.url})
        wait_for(lambda: httpx.get(f"http://127.0.0.1:{port}", trust_env=False).is_success)
        tab.set_viewport_size({"width": 1400, "height": 900})
        tab.goto(f"http://127.0.0.1:{port}")
        figures = tab.get_by_test_id("stMetricValue")
        expect(figures.first).to_have_text("100.00", timeout=90_000)
        expect(figures.nth(1)).to_have_text(re.compile(r"-?0\.0\d"))  # entered at the mid
        expect(tab.locator(".js-plotly-plot")).to_have_count(2)
        delta = float(figures.nth(2).inner_text())
        tab.get_by_role("slider").press("ArrowRight")
        expect(figures.first).to_have_text("101.00")
        wait_for(lambda: float(figures.nth(2).inner_text()) > delta)  # a straddle is long gamma
        expect(tab.get_by_test_id("stException")).to_have_count(0)
        tab.goto("about:blank")
