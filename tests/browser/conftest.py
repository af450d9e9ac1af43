"""A headless Chromium, and tabs that fail their test on a console error or an outside request."""

import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

expect.set_options(timeout=20_000)


# Playwright keeps an event loop running, which must be gone before other tests start their own.
@pytest.fixture(scope="module")
def browser():
    """One profile for a module's tests, so that plotly is fetched and compiled once."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip(f"no browser on PATH: looked for {', '.join(BROWSERS)}")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield chromium.new_context(viewport={"width": 1400, "height": 900})


@pytest.fixture
def visit(browser, service):
    """Open a path. `expecting` lists the failing statuses that the test provokes on purpose."""
    faults = []

    def open_page(path, *, at=service, expecting=(), prepare=None):
        def on_console(message):
            status = re.match(r"Failed to load resource: .* status of (\d+)", message.text)
            if message.type == "error" and not (status and int(status[1]) in expecting):
                faults.append(f"console: {message.text}")

        def on_request(request):
            if not request.url.removeprefix("blob:").startswith((f"{at.url}/", "data:")):
                faults.append(f"left the service: {request.url}")

        page = browser.new_page()
        page.on("console", on_console)
        page.on("pageerror", lambda error: faults.append(f"uncaught: {error}"))
        page.on("request", on_request)
        if prepare:
            prepare(page)
        page.goto(at.url + path, wait_until="domcontentloaded")
        return page

    yield open_page
    for page in browser.pages:
        page.close()
    assert faults == []
