"""How to reach the broker: the settings, and a client made from them."""

import hashlib
import os
import socket
import ssl
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from windspread.domain.settings import Duration, Settings
from windspread.errors import InputError
from windspread.messages.text import decode_text
from windspread.mqtt.errors import explain_failure
from windspread.mqtt.paho_client import PahoClient

# By whether TLS and WebSockets are used.
_PORTS = {(False, False): 1883, (True, False): 8883, (False, True): 80, (True, True): 443}
_LARGEST_PACKET = 2**28 - 1
NEVER_EXPIRES = 2**32 - 1
_LONGEST_RETRY_WAIT = 2
# A broker then hands a burst over, where it would have dropped what overflows its own short queue.
_MOST_IN_FLIGHT = 20_000


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", ""), path)


def _check_host(host: str) -> str:
    if not host or set(host) & set("/ ") or host.count(":") == 1:
        raise ValueError("give only a name or an address, such as 127.0.0.1; the port has a key of its own")
    host.encode("idna")
    return host


def _check_prefix(prefix: str) -> str:
    if not all(prefix.split("/")) or prefix[0] == "$" or set(prefix) & set("+#") or not prefix.isprintable():
        raise ValueError("use topic levels such as windspread or grid/wind, without + # $ or an empty level")
    return prefix


def _check_client_id(client_id: str) -> str:
    if not client_id or set(client_id) & set("/+#") or not client_id.isprintable():
        raise ValueError("it becomes a level of the status topic, so use printable characters without / + #")
    return client_id


File = Annotated[Path, AfterValidator(_beside_the_file)]


class TlsSettings(Settings):
    ca_file: File | None = None  # without it, the system's authorities are trusted
    cert_file: File | None = None
    key_file: File | None = None
    verify: bool = True
    alpn: Annotated[str, Field(pattern=r"^[!-~]{1,255}$")] | None = None

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is of no use alone; give cert_file too")
        return self

    def context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise InputError(f"mqtt.tls.ca_file: cannot load {self.ca_file} ({error}); give a PEM file") from None
        if not self.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        if self.alpn:
            context.set_alpn_protocols([self.alpn])
        try:
            if self.cert_file:
                # With no password given, OpenSSL would wait for one to be typed.
                context.load_cert_chain(self.cert_file, self.key_file, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.tls: cannot load cert_file {self.cert_file} with key_file {self.key_file} ({error}); "
                "give a PEM certificate and its own key, not encrypted"
            ) from None
        return context


def _switch(value: object, default: object) -> object:
    """`default` for a word that means on, None for one that means off, and otherwise the value."""
    word = str(value).lower()
    return default if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value


def _check_path(path: str) -> str:
    if not (path.startswith("/") and path.isascii() and path.isprintable()) or " " in path:
        raise ValueError("give true, or the path of the broker's WebSocket endpoint, such as /mqtt")
    return path


class MqttSettings(Settings):
    """How to reach the broker. It holds where the password is, never the password, so it is safe to print."""

    host: Annotated[str, AfterValidator(_check_host)] = "127.0.0.1"
    port: int = Field(1883, ge=1, le=65535)
    prefix: Annotated[str, Field(max_length=200), AfterValidator(_check_prefix)] = "windspread"
    max_message_bytes: int = Field(262_144, ge=1024, le=_LARGEST_PACKET)
    client_id: Annotated[str, Field(max_length=128), AfterValidator(_check_client_id)] | None = None
    protocol: Annotated[Literal["5", "3.1.1"], BeforeValidator(lambda value: str(value).removesuffix(".0"))] = "5"
    keepalive: Duration = Field(30, ge=5, le=65535)
    username: str | None = None
    password_file: File | None = None
    password_env: str | None = None
    tls: Annotated[TlsSettings | None, BeforeValidator(lambda value: _switch(value, {}))] = None
    websocket: Annotated[
        Annotated[str, Field(max_length=4096), AfterValidator(_check_path)] | None,
        BeforeValidator(lambda value: _switch(value, "/mqtt")),
    ] = None
    qos: int = Field(1, ge=0, le=1)
    retain: bool = True

    @model_validator(mode="before")
    @classmethod
    def _port_follows_the_transport(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        tls, websocket = (_switch(keys.get(key), True) is not None for key in ("tls", "websocket"))
        return {"port": _PORTS[tls, websocket]} | keys if tls or websocket else keys

    @model_validator(mode="after")
    def _credentials_are_complete(self) -> Self:
        if self.password_file and self.password_env:
            raise ValueError("there can be only one password; drop password_file or password_env")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password is of no use alone; give username too")
        return self

    @property
    def address(self) -> str:
        return f"{self.host}:{self.port}"

    def client_id_for(self, fleets: Iterable[str]) -> str:
        """The client id of a daemon that serves these fleets: stable over restarts, and distinct for each set."""
        served = "\n".join([self.prefix, *sorted(fleets)])
        # No broker has to accept more than 23 characters.
        return self.client_id or f"windspread-{hashlib.sha256(served.encode()).hexdigest()[:12]}"

    def read_password(self) -> str | None:
        if self.password_env:
            if not os.environ.get(self.password_env):
                # The name is not repeated, in case it is the password itself.
                raise InputError("mqtt.password_env names a variable that is not set; set it to the password")
            return os.environ[self.password_env]
        return _first_line(self.password_file) if self.password_file else None


def _first_line(path: Path) -> str:
    try:
        line = decode_text(path.read_bytes()).split("\n")[0].removesuffix("\r")
    except OSError as error:
        raise InputError(f"mqtt.password_file: cannot read {path} ({error.strerror}); check path and owner") from None
    except UnicodeDecodeError:
        raise InputError(f"mqtt.password_file: {path} is not Unicode text; save it as UTF-8") from None
    if not line:
        raise InputError(f"mqtt.password_file: {path} is empty; put the password on its first line")
    return line


def make_client(
    settings: MqttSettings, client_id: str, *, persistent: bool, on_trouble: Callable[[str], None]
) -> Client:
    """A client that connects, and keeps reconnecting, once `loop_start` is called.

    A persistent one keeps its session on the broker, and must acknowledge each message itself.
    `on_trouble` hears of socket and TLS failures in plain words, on the network thread.
    """
    client = _unconnected(settings, client_id, persistent)
    if settings.username:
        client.username_pw_set(settings.username, settings.read_password())
    if settings.websocket:
        client.ws_set_options(settings.websocket)
    if settings.tls:
        client.tls_set_context(settings.tls.context())
        client.tls_insecure_set(not settings.tls.verify)

    def report(*_: object) -> None:
        # paho passes no error on, but it calls back from inside the `except` that caught it.
        if isinstance(error := sys.exception(), OSError):
            on_trouble(explain_failure(error, settings))

    client.on_socket_open = _send_at_once
    client.on_connect_fail = report
    client.on_log = report
    client.reconnect_delay_set(1, _LONGEST_RETRY_WAIT)
    client.connect_async(settings.host, settings.port, settings.keepalive, **_session(settings, persistent))
    return client


def _unconnected(settings: MqttSettings, client_id: str, persistent: bool) -> Client:
    modern = settings.protocol == "5"
    return PahoClient(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if modern else not persistent,
        protocol=MQTTProtocolVersion.MQTTv5 if modern else MQTTProtocolVersion.MQTTv311,
        transport="websockets" if settings.websocket else "tcp",
        manual_ack=persistent,
    )


def _session(settings: MqttSettings, persistent: bool) -> dict[str, Any]:
    if settings.protocol != "5":
        return {}
    properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    if persistent:
        properties.SessionExpiryInterval = NEVER_EXPIRES
        properties.ReceiveMaximum = _MOST_IN_FLIGHT
    return {"clean_start": not persistent, "properties": properties}


def _send_at_once(_client: Client, _data: object, connection: Any) -> None:
    # Otherwise each small packet waits for the peer's delayed acknowledgement of the one before.
    with socket.socket(fileno=os.dup(connection.fileno())) as plain:  # paho's WebSocket has no `setsockopt`
        plain.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
