"""The Calibrate and History views."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect

from tests.app.web.reading import button, field, figure, shown, traces, upload
from tests.support import ROOT

SAMPLES = ROOT / "app" / "web" / "samples"
CHAIN, HISTORY = (SAMPLES / "chain.csv").read_text(), (SAMPLES / "history.csv").read_text()
MARKUP = "<b id=injected>bold</b>"


def without(column, table):
    rows = list(csv.reader(io.StringIO(table)))
    place = rows[0].index(column)
    return "\n".join(",".join(row[:place] + row[place + 1 :]) for row in rows)


def test_a_chain_is_completed_calibrated_and_priced_with(visit, service):
    fitted = service.client.post("/calibrate/file?rate=0.05", content=CHAIN).json()
    page = visit("/#/calibrate")
    upload(page, "no-spot.csv", without("spot", CHAIN))
    expect(field(page, "Spot")).to_have_attribute("aria-invalid", "true")
    field(page, "Spot").fill("100")
    field(page, "Rate").fill("0.05")
    page.keyboard.press("Enter")

    expect(figure(page, "Beta")).to_have_text(shown(fitted["model"]["beta"], 3))
    expect(page.locator("#left-out td.prose")).to_have_text(
        [quote["message"] for quote in fitted["excluded"]]
    )
    expiries = {quote["expiry"] for quote in fitted["quotes"]}
    expect(page.locator("#smiles .js-plotly-plot")).to_have_count(len(expiries))
    smile = traces(page, "#smiles .chart")
    flat, cev = smile["Black-Scholes"]["y"], smile["CEV"]["y"]
    assert flat == pytest.approx([fitted["black_scholes"]["volatility"]] * len(flat), abs=1e-4)
    assert cev == sorted(cev, reverse=True)
    assert min(smile["Puts"]["error_y"]["array"]) > 0

    with page.expect_request("**/price") as sent:
        button(page, "Price with this calibration").click()
    request = sent.value.post_data_json
    assert request["model"] == {"calibration_id": fitted["id"]}
    quote = min(fitted["quotes"], key=lambda each: (-each["expiry"], abs(each["strike"] - 100)))
    price = float(figure(page, f"American {quote['type']}").inner_text())
    assert price == pytest.approx(quote["model_price"], abs=1e-3)

    button(page, "Detach").click()
    expect(page.locator("#curl")).to_contain_text(f'"beta":{round(fitted["model"]["beta"], 4)}')


def test_the_sample_chain_fits_and_lends_its_rate_to_no_other(visit):
    page = visit("/#/calibrate", expecting=[422])
    button(page, "Load sample").click()
    expect(figure(page, "Within bid-ask")).to_have_text("100%")
    upload(page, "mine.csv", CHAIN)
    expect(field(page, "Rate")).to_be_focused()
    button(page, "Calibrate").click()
    expect(field(page, "Rate")).to_have_accessible_description(re.compile("required"))


def test_a_dropped_history_gives_estimates_and_a_fan(visit, service):
    history = service.client.post("/files/history", content=HISTORY).json()
    estimate = service.ok("/estimate", history)
    page = visit("/#/history")
    dragged = page.evaluate_handle(
        """text => {
            const dragged = new DataTransfer();
            dragged.items.add(new File([text], "closes.csv"));
            return dragged;
        }""",
        HISTORY,
    )
    page.locator("file-drop:visible").dispatch_event("drop", {"dataTransfer": dragged})

    expect(figure(page, "Lognormal volatility")).to_have_text(f"{estimate['volatility']:.2%}")
    expect(figure(page, "Beta")).to_have_text(shown(estimate["cev"]["beta"], 2))
    fan = traces(page, "#fan-chart")
    assert fan["closes.csv"]["y"] == history["closes"]
    assert fan["Median"]["y"][0] == pytest.approx(history["closes"][-1])
    assert fan["5%"]["y"][-1] < fan["Median"]["y"][-1] < fan["5% to 95%"]["y"][-1]


def test_markup_in_a_file_stays_text(visit):
    page = visit("/#/history", expecting=[422])
    upload(page, f"{MARKUP}.csv", f"{HISTORY}2025-03-04,{MARKUP}\n")
    expect(page.locator("#fan-chart .legendtext").first).to_have_text(f"{MARKUP}.csv")
    expect(page.locator("file-drop:visible li")).to_contain_text(MARKUP)
    expect(page.locator("#injected")).to_have_count(0)

    upload(page, "headings.csv", f"date,{MARKUP},other\n2025-03-03,1,2\n2025-03-04,3,4\n")
    expect(page.get_by_role("alert")).to_contain_text(MARKUP)
    expect(page.locator("#injected")).to_have_count(0)


def test_columns_that_cannot_be_told_are_picked(visit, service):
    fitted = service.client.post("/calibrate/file?rate=0.05", content=CHAIN).json()
    page = visit("/#/calibrate", expecting=[422])
    upload(page, "mine.csv", CHAIN.replace("strike", MARKUP).replace("spot", "Level"))
    field(page, "Strike column").select_option(MARKUP)
    expect(page.locator("file-drop:visible")).to_contain_text("120 contracts")
    expect(page.locator("#injected")).to_have_count(0)
    field(page, "Spot column").select_option("Level")
    expect(field(page, "Spot")).to_have_value("100")
    field(page, "Rate").fill("0.05")
    button(page, "Calibrate").click()
    expect(figure(page, "Beta")).to_have_text(shown(fitted["model"]["beta"], 3))

    with page.expect_request("**/files/chain*") as sent:
        upload(page, "next.csv", CHAIN)
    assert "columns" not in sent.value.url


def test_the_columns_of_a_history_are_picked(visit):
    page = visit("/#/history", expecting=[422])
    rows = "".join(f"2025-03-{day:02},1,{100 + day % 3}\n" for day in range(3, 29))
    upload(page, "mine.csv", "A,B,D\n" + rows)
    field(page, "Date column").select_option("A")
    field(page, "Close column").select_option("D")
    expect(page.locator("file-drop:visible")).to_contain_text("26 closes")
