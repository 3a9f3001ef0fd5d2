import socket
import subprocess
import sys
import threading
from http.client import HTTPConnection

import pytest
from prometheus_client import CollectorRegistry, Counter

from tests.support.brokers import PATIENCE, is_listening, wait_until
from windspread.config.http import HttpSettings
from windspread.errors import InputError, WindspreadError
from windspread.service.live_state import LiveState
from windspread.service.web.api import resources
from windspread.service.web.server import WebServer


def make(problems=None, registry=None, **settings):
    problems = {} if problems is None else problems
    checks = [lambda name=name: problems.get(name) for name in ("health", "readiness")]
    return WebServer(HttpSettings(**{"port": 0} | settings), LiveState(), registry or CollectorRegistry(), *checks)


def ask(server, path, method="GET"):
    connection = HTTPConnection(server.host, server.port, timeout=PATIENCE)
    connection.request(method, path)
    response = connection.getresponse()
    return response.status, response.read().decode(), response.headers


@pytest.fixture
def problems():
    return {}


@pytest.fixture
def server(problems):
    registry = CollectorRegistry()
    Counter("gusts", "Gusts.", registry=registry).inc(3)
    running = make(problems, registry)
    running.start()
    yield running
    running.stop()


def test_metrics_come_from_the_registry(server):
    status, text, headers = ask(server, "/metrics")
    assert (status, headers.get_content_type()) == (200, "text/plain")
    assert "gusts_total 3.0" in text


@pytest.mark.parametrize(
    ("check", "route", "other"), [("health", "/healthz", "/readyz"), ("readiness", "/readyz", "/healthz")]
)
def test_a_failing_check_gives_503_and_its_reason(server, problems, check, route, other):
    assert ask(server, route)[:2] == (200, "ok\n")
    problems[check] = "not now"
    assert ask(server, route)[:2] == (503, "not now\n")
    assert ask(server, other)[0] == 200


def test_nothing_can_be_written_and_only_the_page_is_served(server):
    assert {ask(server, route, "POST")[0] for route in ("/", "/console/view", "/metrics")} == {405}
    assert ask(server, "/console/../app.py")[0] == 404


def test_api_requests_take_turns_and_hold_up_neither_probes_nor_the_console(server, monkeypatch):
    begun, go_on, real = [], threading.Event(), resources.to_json
    monkeypatch.setattr(resources, "to_json", lambda body: begun.append(1) or (go_on.wait(PATIENCE) and real(body)))
    clients = [HTTPConnection(server.host, server.port, timeout=PATIENCE) for _ in range(12)]
    for client in clients:
        client.request("GET", "/api/v1/fleets")
    wait_until(lambda: begun)
    assert [ask(server, path)[0] for path in ("/healthz", "/metrics", "/console/view")] == [200] * 3
    assert len(begun) == 1
    go_on.set()
    assert [client.getresponse().status for client in clients] == [200] * 12


@pytest.mark.parametrize(
    ("request_bytes", "status"),
    [
        (b"GET /api/v1/fleets HTTP/1.1\r\nContent-Length: 1000000000000\r\n\r\n", b"413"),
        (b"GET /api/v1/fleets HTTP/1.1\r\nCookie: ".ljust(2**18, b"x"), b"431"),
        (b"not http\r\n\r\n", b"400"),
    ],
    ids=["body", "headers", "malformed"],
)
def test_a_request_past_a_limit_is_refused_without_waiting_for_its_end(server, request_bytes, status):
    with socket.create_connection((server.host, server.port), PATIENCE) as client:
        client.sendall(request_bytes)
        assert client.recv(100).split()[1] == status
    assert ask(server, "/api/v1/fleets")[0] == 200


def test_the_policy_admits_nothing_inline_or_foreign(server):
    policy = ask(server, "/")[2]["Content-Security-Policy"]
    sources = {source for rule in policy.split(";") for source in rule.split()[1:] if not source.startswith("'sha256-")}
    assert sources == {"'none'", "'self'", "data:"}
    assert policy.startswith("default-src 'none'; script-src 'self';")


def test_it_listens_on_loopback_by_default(server):
    assert server.url == f"http://127.0.0.1:{server.port}/"
    assert server.host == "127.0.0.1"


def test_a_port_in_use_is_explained(server):
    with pytest.raises(WindspreadError, match=rf"port {server.port} on 127.0.0.1 is in use; .* change http.port"):
        make(port=server.port)


def test_a_host_that_is_no_address_is_explained():
    with pytest.raises(InputError, match=r"http\.host: '127\.\.1' is not an address"):
        make(host="127..1")


def test_stopping_drops_connections_and_frees_the_port(server):
    with socket.create_connection((server.host, server.port), PATIENCE) as idle:
        assert ask(server, "/healthz")[0] == 200
        server.stop()
        assert idle.recv(1) == b""
    never_started = make(port=server.port)
    never_started.stop()
    assert not is_listening(server.port)


def test_the_chart_script_is_served_without_importing_plotly():
    script = """
import sys
from prometheus_client import CollectorRegistry
from windspread.service.web.app import make_app
from windspread.service.live_state import LiveState
client = make_app(LiveState(), CollectorRegistry(), lambda: None, lambda: None).test_client()
print(client.get("/").status_code, b"plotly.js v" in client.get("/console/plotly.js").data[:100])
print(sorted({"plotly", "pandas", "sklearn"} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "200 True\n[]\n"
