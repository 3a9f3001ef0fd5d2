"""The real daemon against a Mosquitto that wants TLS, a client certificate or a password."""

import subprocess

import pytest

from tests.support.brokers import Mosquitto, wait_until
from tests.support.daemons import Daemon
from tests.support.needs import program
from windspread.client.connection import ClientConnection
from windspread.errors import InputError, WindspreadError
from windspread.messages.message import Message
from windspread.mqtt.connection import MqttSettings, TlsSettings
from windspread.mqtt.embedded_broker import LOOPBACK, free_port

PASSWORD = "c0rrect hörse"
FLEETS = {"f": {"step": "1h", "sites": {"a": {"capacity_mw": 1}}, "products": {"p": {}}}}
LOGIN = {"username": "daemon", "password_file": "password"}
TRUST = {"ca_file": "ca.pem"}
CERTIFIED = TRUST | {"cert_file": "client.pem", "key_file": "client.key"}
ACCEPTED = {
    "password from a file": ("login", LOGIN),
    "password from the environment": ("login", {"username": "daemon", "password_env": "RIGHT"}),
    "tls": ("tls", LOGIN | {"tls": TRUST}),
    "client certificate": ("mutual", LOGIN | {"tls": CERTIFIED}),
    "verification off": ("misnamed", LOGIN | {"tls": {"verify": False}}),
}
REFUSED = {
    "wrong password": ("login", {"username": "daemon", "password_env": "WRONG"}, "refused the user name or password"),
    "wrong password, 3.1.1": (
        "login",
        {"username": "daemon", "password_env": "WRONG", "protocol": "3.1.1"},
        "or password",
    ),
    "no login": ("login", {}, "wants a login"),
    "wrong authority": ("tls", LOGIN | {"tls": {"ca_file": "other.pem"}}, "is not trusted"),
    "verification by default": ("tls", LOGIN | {"tls": True}, "is not trusted"),
    "wrong host name": ("misnamed", LOGIN | {"tls": TRUST}, "is for another host name"),
    "no client certificate": ("mutual", LOGIN | {"tls": TRUST}, "wants a client certificate"),
    "foreign client certificate": (
        "mutual",
        LOGIN | {"tls": TRUST | {"cert_file": "other.pem", "key_file": "other.key"}},
        "client certificate",
    ),
    "plain to a tls port": ("tls", LOGIN, "TLS"),
    "tls to a plain port": ("login", LOGIN | {"tls": TRUST}, "takes TLS"),
}


def certify(folder, name, *options):
    new_key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", f"{name}.key"]
    command = [program("openssl"), "req", "-x509", *new_key, "-out", f"{name}.pem", "-subj", f"/CN={name}", *options]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    for name in ("ca", "other"):
        certify(folder, name, "-addext", "keyUsage=keyCertSign,digitalSignature")
    for name, subject in {
        "server": f"IP:{LOOPBACK}",
        "misnamed": "DNS:elsewhere.invalid",
        "client": "DNS:client",
    }.items():
        leaf = ["-addext", f"subjectAltName={subject}", "-addext", "basicConstraints=CA:FALSE"]
        certify(folder, name, "-CA", "ca.pem", "-CAkey", "ca.key", *leaf)
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", folder / "users", "daemon", PASSWORD], check=True)
    (folder / "password").write_bytes(f"{PASSWORD}\r\n".encode("utf-8-sig"))
    (folder / "acl").write_text("user daemon\ntopic readwrite windspread/#\n")
    return folder


@pytest.fixture(scope="module")
def guarded(secrets):
    """One broker with a listener for each kind of access, and the ports of those."""
    ports, lines = {}, [f"password_file {secrets}/users", f"acl_file {secrets}/acl"]
    for kind, name in {"tls": "server", "mutual": "server", "misnamed": "misnamed"}.items():
        ports[kind] = free_port()
        lines += [f"listener {ports[kind]} {LOOPBACK}", f"cafile {secrets}/ca.pem", f"certfile {secrets}/{name}.pem"]
        lines += [f"keyfile {secrets}/{name}.key", f"require_certificate {str(kind == 'mutual').lower()}"]
    with Mosquitto(secrets / "broker", *lines, anonymous=False) as broker:
        yield broker, ports | {"login": broker.port}


@pytest.fixture
def start(secrets, guarded, tmp_path):
    daemon = Daemon(secrets, {}, fleets=FLEETS, state_dir=str(tmp_path), log={"level": "debug"})
    (secrets / "daemon.log").write_text("")

    def with_access(listener, keys):
        daemon.configure(mqtt=keys | {"port": guarded[1][listener], "prefix": f"windspread/{tmp_path.name}"})
        return daemon.start(ready=False, env={"RIGHT": PASSWORD, "WRONG": f"{PASSWORD}!"})

    with daemon:
        yield with_access
        assert PASSWORD not in daemon.log + "".join(
            daemon.get(route)[1] for route in ("/metrics", "/readyz", "/healthz")
        )


@pytest.mark.parametrize("case", ACCEPTED)
def test_the_daemon_serves(start, guarded, tmp_path, case):
    start(*ACCEPTED[case]).wait_ready()
    recorder = guarded[0].recorder(f"windspread/{tmp_path.name}/f/notice", login=("daemon", PASSWORD))
    recorder.publish(f"windspread/{tmp_path.name}/f/actual", b"?")
    assert recorder.wait("#")[0].json["code"] == "bad_json"


@pytest.mark.parametrize("case", REFUSED)
def test_the_daemon_says_why_it_cannot_connect(start, case):
    listener, keys, words = REFUSED[case]
    daemon = start(listener, keys)
    wait_until(lambda: words in daemon.log, f"the log to say {words!r}")
    assert daemon.get("/readyz")[0] == 503


@pytest.mark.parametrize("case", REFUSED)
def test_a_subscriber_fails_at_once_with_the_same_words(secrets, guarded, monkeypatch, case):
    listener, keys, words = REFUSED[case]
    monkeypatch.setenv("WRONG", "wrong")
    settings = MqttSettings.model_validate(keys | {"port": guarded[1][listener]}, context={"folder": secrets})
    with pytest.raises(WindspreadError, match=words), ClientConnection(settings):
        pass


def test_a_feed_hears_that_it_may_not_publish(secrets, guarded):
    settings = MqttSettings(port=guarded[0].port, username="daemon", password_file=secrets / "password")
    with ClientConnection(settings) as session, pytest.raises(WindspreadError, match="access list"):
        session.publish(Message("elsewhere", b"1"))


def test_secrets_that_cannot_be_loaded_are_named(secrets):
    for load, key in [
        (MqttSettings(username="u", password_file=secrets / "absent").read_password, "password_file"),
        (MqttSettings(username="u", password_env="WINDSPREAD_UNSET").read_password, "password_env"),
        (TlsSettings(ca_file=secrets / "users").context, "ca_file"),
        (TlsSettings(cert_file=secrets / "client.pem", key_file=secrets / "other.key").context, "key_file"),
    ]:
        with pytest.raises(InputError, match=key):
            load()
