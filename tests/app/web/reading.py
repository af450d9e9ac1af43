"""Find things on the page as a person would, by their labels."""


def field(page, label):
    return page.get_by_label(label, exact=True).locator("visible=true")


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def figure(page, label):
    """The number under a label."""
    return page.locator(f'dt:text-is("{label}") + dd:visible')


def traces(page, chart):
    """What a chart plots, by name, once it is drawn."""
    node = page.locator(chart).first
    node.locator(".main-svg").first.wait_for()
    return {trace.get("name"): trace for trace in node.evaluate("node => node.data")}


def upload(page, name, text):
    with page.expect_file_chooser() as chooser:
        button(page, "Choose a file").click()
    chooser.value.set_files({"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def shown(value, places):
    return f"{value:.{places}f}".replace("-", "−")
