"""The service under a process manager, and behind a proxy."""

import re
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
from fastapi.testclient import TestClient

from app.execution import readiness
from app.main import create_app
from app.settings import Settings
from tests.support import PUT, Service, simulation, wait_for


@pytest.mark.slow
def test_a_client_that_stops_reading_does_not_hold_up_sigterm(tmp_path):
    with Service(tmp_path) as service, socket.socket() as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        client.connect(("127.0.0.1", service.port))
        client.sendall(b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 5)
        assert client.recv(12) == b"HTTP/1.1 200"
        service.signal(signal.SIGTERM)
        service.process.wait(60)
        assert "stopped reading" in service.log.read_text()


@pytest.mark.slow
def test_the_queue_depth_forgets_a_killed_server_process(tmp_path):
    def depth():
        return service.metric('cev_queue_depth{queue="all"}')

    def keep_one_waiting():
        """Until the process that has the request is killed. One may not be ready yet."""
        with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as client:
            while client.post("/price", json=simulation(1_500_000_000)).status_code == 503:
                threading.Event().wait(0.2)

    with Service(tmp_path, "--workers", "2") as service, ThreadPoolExecutor(1) as pool:
        request = pool.submit(keep_one_waiting)
        wait_for(lambda: service.metric('cev_queue_depth{queue="large"}') == 1, 120)
        assert depth() == 1
        for child in psutil.Process(service.process.pid).children():
            if "spawn_main" in " ".join(child.cmdline()):
                child.kill()
        assert isinstance(request.exception(), httpx.TransportError)
        wait_for(lambda: depth() == 0, 120)


def test_health_fails_if_the_kernels_never_will_be_ready(tmp_path, monkeypatch):
    monkeypatch.setattr(readiness, "STEPS", {"a fault": lambda: 1 / 0})
    with TestClient(create_app(Settings(data_dir=tmp_path))) as client:
        wait_for(lambda: client.get("/health").status_code == 503)


def test_every_url_given_out_holds_the_proxys_prefix(tmp_path):
    with Service(tmp_path, root_path="/desk/pricer/", api_keys="key") as service:
        job = {"kind": "price", "items": [PUT]}
        assert service.post("/jobs", job).status_code == 401
        reply = service.post("/jobs", job, headers={"Authorization": "Bearer key"})
        assert reply.headers["location"] == f"/desk/pricer/jobs/{reply.json()['id']}"
        assert service.get("/openapi.json").json()["servers"] == [{"url": "/desk/pricer"}]

        links = re.findall(r"""(?:href=|src=|url: )["']([^"'#]+)""", service.get("/docs").text)
        assert len(links) == 4
        for link in links:
            assert link.startswith("/desk/pricer/")
            assert service.get(link.removeprefix("/desk/pricer")).is_success, link
        assert not re.search(r"""(href|src)=["']/""", service.get("/").text)
        assert service.get("/static/js/main.js").is_success
