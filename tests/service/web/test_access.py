"""Host names, passwords and TLS, on a real socket."""

import socket
import ssl
import subprocess
import sys
import threading
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.client import HTTPConnection, HTTPSConnection

import bcrypt
import pytest
import trustme
from prometheus_client import CollectorRegistry
from pydantic import ValidationError
from werkzeug.exceptions import TooManyRequests

from tests.support.brokers import PATIENCE, is_listening, wait_until
from tests.support.needs import program
from windspread.config.http import HttpSettings
from windspread.config.web_access import check_http, load_access
from windspread.errors import InputError
from windspread.service.live_state import LiveState
from windspread.service.web import access, server
from windspread.service.web.server import WebServer

GUARDED = ("/", "/console/view", "/console/main.js", "/metrics", "/api/v1/fleets", "/api/v1/openapi.json", "/nothing")
TLS = "tls_server_config:\n  cert_file: cert.pem\n  key_file: key.pem\n"


def users(**passwords):
    hashed = {name: bcrypt.hashpw(word.encode(), bcrypt.gensalt(4)).decode() for name, word in passwords.items()}
    return "basic_auth_users:\n" + "".join(f"  {name}: {value}\n" for name, value in hashed.items())


def issue(folder):
    """Write a server's certificate and key. Returns their authority, and a client's context that trusts it."""
    authority, context = trustme.CA(), ssl.create_default_context()
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_pem.write_to_path(folder / "key.pem")
    certificate.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    authority.configure_trust(context)
    return authority, context


def get(web, path="/api/v1/fleets", login=None, tls=None, **headers):
    address = {"host": web.host, "port": web.port, "timeout": PATIENCE}
    connection = HTTPSConnection(**address, context=tls) if tls else HTTPConnection(**address)
    if login is not None:
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        response.body = response.read()
    finally:
        connection.close()
    return response


@pytest.fixture
def file(tmp_path):
    return tmp_path / "web.yml"


@pytest.fixture
def serve(file):
    with ExitStack() as stack:

        def started(text=None, **keys):
            if text is not None:
                file.write_text(text)
            settings = HttpSettings(port=0, web_config_file=None if text is None else file, **keys)
            web = WebServer(settings, LiveState(), CollectorRegistry(), lambda: None, lambda: None)
            stack.callback(web.stop)
            web.start()
            return web

        yield started


def test_without_a_list_any_host_name_is_answered(serve):
    assert get(serve(), Host="anything.example").status == 200


def test_only_listed_names_and_addresses_are_answered(serve):
    web = serve(allowed_hosts=["localhost", "Wind.Example.", "vindmølle.example"])
    for host in ("localhost:9477", "WIND.example.", "xn--vindmlle-94a.example", "127.0.0.1:1", "[::1]:9477"):
        assert get(web, Host=host).status == 200, host
    for host in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "a.wind.example", ""):
        assert {get(web, path, Host=host).status for path in GUARDED} == {403}, host
    assert b"http.allowed_hosts" in get(web, "/", Host="other.example").body
    assert get(web, "/healthz", Host="other.example").status == 200


@pytest.mark.parametrize("name", ["http://wind.example", "wind.example:9477", "*.example", "", "a b"])
def test_a_host_that_could_never_match_is_an_error(name):
    with pytest.raises(ValidationError, match="write a whole name"):
        HttpSettings(allowed_hosts=[name])


def test_all_but_the_probes_need_a_password(serve):
    web = serve(users(ann="først: 1", bob="second"))
    assert {get(web, path).status for path in GUARDED} == {401}
    assert get(web).headers["WWW-Authenticate"].startswith("Basic realm=")
    assert [get(web, path, "ann:først: 1").status for path in GUARDED] == [200] * 6 + [404]
    for wrong in ("ann:second", "eve:først: 1", "ann:", ":", "ann", "ann:\0", "ann:" + "x" * 500):
        assert get(web, login=wrong).status == 401, wrong
    for header in ("Bearer abc", "Basic !!!", "Basic", 'Digest username="ann"'):
        assert get(web, Authorization=header).status == 401, header
    assert [get(web, path).status for path in ("/healthz", "/readyz")] == [200, 200]


def test_a_changed_file_counts_at_once_and_a_broken_one_opens_nothing(serve, file, caplog):
    web = serve(users(ann="old", bob="second"))
    assert get(web, login="ann:old").status == get(web, login="bob:second").status == 200
    file.write_text(users(ann="new"))
    logins = ("ann:new", "ann:old", "bob:second", None)
    assert [get(web, login=login).status for login in logins] == [200, 401, 401, 401]
    for spoil in (lambda: file.write_text(""), lambda: file.write_text("basic_auth_users: {"), file.unlink):
        caplog.clear()
        spoil()
        assert [get(web, login=login).status for login in logins] == [200, 401, 401, 401]
        assert caplog.text.count("stay in force") == 1


def test_guesses_hold_up_nobody_who_has_logged_in(monkeypatch):
    checker, known, release, checked = access.PasswordChecker(), {"ann": "hash"}, threading.Event(), []

    def slow(given, _):
        checked.append(given)
        return given == b"right" or not release.wait(PATIENCE)

    monkeypatch.setattr(access.bcrypt, "checkpw", slow)
    assert checker.matches("ann", "right", known)
    with ThreadPoolExecutor(3) as pool:
        guesses = [pool.submit(checker.matches, "ann", guess, known) for guess in "abc"]
        refused = wait_until(lambda: next((guess for guess in guesses if guess.done()), None))
        assert isinstance(refused.exception(), TooManyRequests)
        assert checker.matches("ann", "right", known)
        assert len(checked) <= 2
        release.set()
    assert [guess.result() for guess in guesses if guess is not refused] == [False, False]


def test_tls_serves_large_replies_past_silent_clients_and_nothing_in_the_clear(serve, tmp_path):
    _, client = issue(tmp_path)
    web = serve(TLS + users(ann="first"))
    assert web.url == f"https://127.0.0.1:{web.port}/"
    with ExitStack() as stack:
        silent = [stack.enter_context(socket.create_connection((web.host, web.port), PATIENCE)) for _ in range(20)]
        assert get(web, tls=client).status == 401
        script = get(web, "/console/plotly.js", "ann:first", client, Connection="close")
        assert len(script.body) == int(script.headers["Content-Length"]) > 10**6
        with pytest.raises(ConnectionError):
            get(web, login="ann:first")
        web.stop()
        assert silent[0].recv(1) == b""
    assert not is_listening(web.port)


def test_tls_connections_are_limited_and_freed(serve, tmp_path, monkeypatch):
    monkeypatch.setattr(server, "_CONNECTIONS", 3)
    _, client = issue(tmp_path)
    web = serve(TLS)

    def answers():
        try:
            return get(web, tls=client).status == 200
        except OSError:
            return False

    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(socket.create_connection((web.host, web.port), PATIENCE))
        assert not answers()
    for _ in range(8):
        wait_until(answers, "a free connection")


def test_a_renewed_certificate_is_used_for_the_next_connection(serve, tmp_path):
    _, old = issue(tmp_path)
    web = serve(TLS)
    assert get(web, tls=old).status == 200
    _, new = issue(tmp_path)
    assert get(web, tls=new).status == 200
    with pytest.raises(ssl.SSLCertVerificationError):
        get(web, tls=old)


def test_a_client_certificate_and_a_version_can_be_required(serve, tmp_path):
    authority, client = issue(tmp_path)
    web = serve(TLS + "  client_auth_type: RequireAndVerifyClientCert\n  client_ca_file: ca.pem\n  min_version: TLS13")
    with pytest.raises((ssl.SSLError, ConnectionError)):
        get(web, tls=client)
    authority.issue_cert("grafana.example").configure_cert(client)
    assert get(web, tls=client).status == 200
    client.maximum_version = ssl.TLSVersion.TLSv1_2
    with pytest.raises((ssl.SSLError, ConnectionError)):
        get(web, tls=client)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("basic_auth_users: {ann: hunter2}", "line 1: basic_auth_users: 'ann' needs a bcrypt hash"),
        ("basic_auth_users: {ann:hunter2}", "a space after the colon"),
        ("basic_auth_users:\n  ann:hunter2", "a space after the colon"),
        ("basic_auth_user: {}", "did you mean basic_auth_users"),
        (TLS + "  cipher_suites: [a]", "line 4: tls_server_config.cipher_suites: unknown key"),
        (TLS + "  client_ca_file: ca.pem", "set both client_ca_file and client_auth_type"),
        (TLS.replace("key.pem", "lost.pem"), "cannot read .*lost.pem"),
        (TLS.replace("key.pem", "ca.pem"), "a key that belongs to the certificate"),
    ],
)
def test_a_wrong_file_is_explained_without_its_secrets(file, text, advice):
    issue(file.parent)
    file.write_text(text)
    with pytest.raises(InputError, match=advice) as raised:
        load_access(file)
    assert "hunter2" not in str(raised.value)


def test_check_warns_of_an_open_port_and_recommends_a_list_of_hosts(file):
    def said(text="", **keys):
        file.write_text(text)
        return "\n".join(check_http(HttpSettings(web_config_file=file, **keys))[1:])

    issue(file.parent)
    wide = {"host": "0.0.0.0", "allowed_hosts": []}
    assert said().startswith("advice: set http.allowed_hosts")
    assert said(allowed_hosts=["localhost"]) == said(TLS + users(ann="first"), **wide) == ""
    assert "with no login" in said(TLS, **wide)
    assert "unencrypted" in said(users(ann="first"), **wide)


def test_the_daemon_warns_when_it_listens_beyond_loopback(serve, caplog, monkeypatch):
    serve()
    assert not caplog.records
    monkeypatch.setattr("windspread.config.web_access._is_loopback", lambda host: False)
    serve()
    assert "with no login" in caplog.text


def test_the_command_makes_a_hash_for_a_file_that_prometheus_accepts_too(serve, file):
    def run(typed):
        command = [sys.executable, "-m", "windspread", "hash-password"]
        return subprocess.run(command, input=typed.encode(), capture_output=True)

    _, client = issue(file.parent)
    web = serve(f"{TLS}basic_auth_users:\n  ann: " + run("pæss word\r\n").stdout.decode())
    assert get(web, login="ann:pæss word", tls=client).status == 200
    subprocess.run([program("promtool"), "check", "web-config", file], check=True)
    assert run("x" * 73).returncode == 2
