"""How the page's files are served. These need no browser."""


def test_the_page_has_a_policy_and_is_not_in_the_schema(service):
    assert "default-src 'self'" in service.get("/").headers["content-security-policy"]
    paths = service.get("/openapi.json").json()["paths"]
    assert not [path for path in paths if path == "/" or path.startswith("/static")]


def test_plotly_is_downloaded_once(service):
    first = service.get("/static/plotly.min.js")
    assert "plotly.js v" in first.text[:100]
    again = service.get("/static/plotly.min.js", headers={"If-None-Match": first.headers["etag"]})
    assert again.status_code == 304


def test_only_the_pages_own_files_are_served(service):
    for path in ("missing.js", "js", "%2e%2e/main.py", "%00", "x" * 300):
        assert service.get(f"/static/{path}").status_code == 404, path


def test_scripts_are_compressed_for_those_who_can_read_that(service):
    packed = service.get("/static/plotly.min.js")
    plain = service.get("/static/plotly.min.js", headers={"Accept-Encoding": "gzip;q=0"})
    assert (packed.content, packed.headers["content-type"]) == (
        plain.content,
        plain.headers["content-type"],
    )
    assert packed.num_bytes_downloaded < plain.num_bytes_downloaded / 3
