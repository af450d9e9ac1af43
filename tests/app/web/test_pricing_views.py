"""The Price and Methods views, the page's manners, and Swagger UI."""

import json
import shlex

import pytest
from playwright.sync_api import expect

from tests.app.web.reading import field, figure, shown, traces
from tests.support import PUT, PUT_PRICE, Service, changed


def test_an_option_is_priced_plotted_and_repriced_by_keyboard(visit, service):
    page = visit("/")
    expect(figure(page, "American put")).to_have_text(shown(PUT_PRICE, 4))
    greeks = service.ok("/price", PUT | {"greeks": True})["greeks"]
    expect(figure(page, "Delta")).to_have_text(shown(greeks["delta"], 4))
    expect(figure(page, "Theta")).to_have_text(shown(greeks["theta"] / 365, 6))

    today = traces(page, "#value-chart")["Today"]
    assert today["y"][today["x"].index(100)] == pytest.approx(PUT_PRICE, abs=1e-2)
    assert max(traces(page, "#boundary-chart")["Exercise at or below"]["y"]) <= 100
    skew = traces(page, "#skew-chart")["β = 0.5"]["y"]
    assert skew[0] > PUT["model"]["volatility"] > skew[-1]

    field(page, "Exercise").focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Tab")
    page.keyboard.type("110")
    european = changed(PUT, option={"exercise": "european", "strike": 110})
    price = service.ok("/price", european)["price"]
    expect(figure(page, "European put")).to_have_text(shown(price, 4))
    expect(page.locator("#boundary-chart")).to_contain_text("only at expiry")

    words = shlex.split(page.locator("#curl").inner_text())
    assert words[:2] == ["curl", f"{service.url}/price"]
    assert json.loads(words[-1]) == european | {"greeks": True}


def test_a_barrier_and_a_digital_are_priced_and_plotted(visit, service):
    page = visit("/", expecting=[422])
    field(page, "Barrier").select_option("out")
    knock_out = changed(PUT, option={"barrier": {"knock": "out", "lower": 80}})
    price = service.ok("/price", knock_out)["price"]
    expect(figure(page, "American knock-out put")).to_have_text(shown(price, 4))

    field(page, "Upper level").fill("70")
    expect(page.get_by_role("group", name="Payoff and barrier")).to_contain_text("swap the two")
    field(page, "Barrier").select_option("")
    field(page, "Payoff").select_option("cash_or_nothing")
    field(page, "Cash paid").fill("7")
    expect(figure(page, "American cash-or-nothing put")).to_have_text(shown(7, 4))
    expect(page.locator("#boundary-chart")).to_contain_text("has no boundary")


def test_costs_give_both_sides_and_the_holder_may_be_refused_alone(visit, service):
    page = visit("/")
    field(page, "Round trip").fill("0.004")
    for label, position in (("Writer's price", "short"), ("Holder's price", "long")):
        costs = {"round_trip_cost": 0.004, "rehedge_interval": 0.02, "position": position}
        price = service.ok("/price", PUT | {"transaction_costs": costs})["price"]
        expect(figure(page, label)).to_have_text(shown(price, 4))

    field(page, "Round trip").fill("0.08")
    expect(page.get_by_role("group", name="Hedging costs").get_by_role("alert")).to_be_visible()
    expect(figure(page, "Holder's price")).to_have_text("–")
    assert float(figure(page, "Writer's price").inner_text()) > PUT_PRICE


def test_errors_and_warnings_are_in_the_services_words(visit, service):
    page = visit("/", expecting=[422])
    volatility = field(page, "Volatility at spot")
    volatility.fill("25")
    _, message = service.refusal("/price", changed(PUT, model={"volatility": 25}))
    beside = page.locator("form-field", has=volatility).locator("+ [role=alert]")
    expect(beside).to_have_text(message)
    expect(volatility).to_have_accessible_description(message)

    volatility.fill("6")
    warning = service.ok("/price", changed(PUT, model={"volatility": 6}))["warnings"][0]
    expect(page.locator("#price .messages")).to_contain_text(warning["message"])
    expect(page.get_by_role("alert")).to_have_count(0)


def test_a_slow_request_is_aborted_by_a_newer_one(visit):
    page = visit("/")
    expect(figure(page, "American put")).to_be_visible()
    page.route("**/price", lambda _route: None, times=1)  # never answered
    with page.expect_request("**/price") as slow:
        field(page, "Strike").fill("90")
    with page.expect_event("requestfailed", lambda request: request == slow.value):
        field(page, "Strike").fill("120")
    expect(page.locator("#curl")).to_contain_text('"strike":120')


def test_it_waits_for_the_kernels(visit, tab):
    def compiling(route):
        problem = {"detail": "Not ready yet: preparing kernels 2/7.", "errors": []}
        route.fulfill(status=503, headers={"Retry-After": "1"}, json=problem)

    tab.route("**/price", compiling, times=1)
    page = visit("/", expecting=[503])
    expect(page.locator("#waiting")).to_contain_text("preparing kernels 2/7")
    expect(figure(page, "American put")).to_have_text(shown(PUT_PRICE, 4))
    expect(page.locator("#waiting")).to_be_empty()


def test_methods_agree_or_say_why_not_on_a_narrow_screen(visit, service):
    page = visit("/#/methods", width=360)
    expect(page.get_by_role("row", name="Monte Carlo")).to_contain_text("paths")
    _, reason = service.refusal("/price", PUT | {"method": "analytic"})
    expect(page.get_by_role("row", name="Closed form")).to_contain_text(reason)
    prices = page.locator("#method-table td.number:nth-child(2)").all_inner_texts()
    assert list(map(float, prices)) == pytest.approx([PUT_PRICE] * 7, abs=0.15)
    errors = traces(page, "#work-chart")["Crank-Nicolson"]["y"]
    assert errors[-1] < errors[0] / 50
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_it_asks_for_an_api_key_until_one_works(visit, tab, tmp_path):
    tab.route("**/plotly.min.js", lambda _route: None)  # the price must not wait for the charts
    key = "a-made-up-key-for-this-test"
    with Service(tmp_path, api_keys=key) as guarded:
        page = visit("/", at=guarded, expecting=[401])
        field(page, "API key").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("The last key was not accepted.")).to_be_visible()
        field(page, "API key").fill(key)
        page.keyboard.press("Enter")
        expect(figure(page, "American put")).to_have_text(shown(PUT_PRICE, 4))

        page.reload(wait_until="domcontentloaded")
        expect(page.locator("#curl")).to_contain_text("Bearer $CEV_API_KEY")
        assert key not in page.content()
        page.goto("about:blank")  # before the service goes


def test_a_swagger_example_runs(visit):
    operation = visit("/docs").locator('.opblock-post:has([data-path="/price"])')
    operation.locator(".opblock-summary-control").click()
    operation.get_by_role("button", name="Execute").click()
    reply = operation.locator(".live-responses-table .response")
    expect(reply.locator(".response-col_status")).to_have_text("200")
    body = json.loads(reply.locator(".highlight-code pre").inner_text())
    assert body["price"] == pytest.approx(PUT_PRICE, abs=1e-4)
