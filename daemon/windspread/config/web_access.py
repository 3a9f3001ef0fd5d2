"""The web server's users and TLS, read from a file in the format of Prometheus's web configuration."""

import ipaddress
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, model_validator

from windspread.config.errors import explain
from windspread.config.http import HttpSettings
from windspread.config.yaml_text import MAX_BYTES, parse_yaml
from windspread.domain.settings import Settings
from windspread.errors import InputError
from windspread.messages.notices import quoted
from windspread.mqtt.connection import File

# bcrypt reads no more of a password than this.
MAX_PASSWORD_BYTES = 72
_BCRYPT_HASH = re.compile(r"\$2[aby]\$(0[4-9]|1[0-6])\$[./A-Za-z0-9]{21}[.Oeu][./A-Za-z0-9]{31}")
_TLS_VERSIONS = {"TLS12": ssl.TLSVersion.TLSv1_2, "TLS13": ssl.TLSVersion.TLSv1_3}


def _hashed(users: object) -> object:
    """Checked as a whole, so that no error quotes what may be a password."""
    if not isinstance(users, dict) or any(":" in name for name in users):
        raise ValueError("write each user as `name: hash`, with a space after the colon and no colon in the name")
    for name, value in users.items():
        if not _BCRYPT_HASH.fullmatch(str(value)):
            raise ValueError(f"{quoted(name)} needs a bcrypt hash of cost 4 to 16; run windspread hash-password")
    return users


class TlsServerConfig(Settings):
    cert_file: File
    key_file: File
    client_auth_type: Literal["NoClientCert", "RequireAndVerifyClientCert"] = "NoClientCert"
    client_ca_file: File | None = None
    min_version: Literal["TLS12", "TLS13"] = "TLS12"

    @model_validator(mode="after")
    def _clients_have_an_authority(self) -> Self:
        if (self.client_auth_type == "NoClientCert") != (self.client_ca_file is None):
            raise ValueError("set both client_ca_file and client_auth_type: RequireAndVerifyClientCert, or neither")
        return self

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(filter(None, (self.cert_file, self.key_file, self.client_ca_file)))

    def context(self) -> ssl.SSLContext:
        """Raises `OSError` if a file cannot be read or used."""
        for path in self.files:
            path.open("rb").close()  # since the errors of `ssl` name no file
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.minimum_version = _TLS_VERSIONS[self.min_version]
        # Without a password, an encrypted key would make OpenSSL wait for one on the terminal.
        context.load_cert_chain(self.cert_file, self.key_file, password="")
        if self.client_ca_file:
            context.load_verify_locations(self.client_ca_file)
            context.verify_mode = ssl.CERT_REQUIRED
        return context


class WebConfig(Settings):
    tls_server_config: TlsServerConfig | None = None
    basic_auth_users: Annotated[dict[str, str], BeforeValidator(_hashed)] = Field(default_factory=dict)


@dataclass(frozen=True)
class Access:
    users: dict[str, str]  # bcrypt hashes by name
    tls: ssl.SSLContext | None = None
    files: tuple[Path, ...] = ()  # that it was read from

    @property
    def has_login(self) -> bool:
        """Whether a client needs a password or a certificate."""
        return bool(self.users) or (self.tls is not None and self.tls.verify_mode == ssl.CERT_REQUIRED)


def load_access(path: Path | None) -> Access:
    """Paths in the file are taken from its own folder. Raises `InputError`."""
    if path is None:
        return Access({})
    try:
        config = _read(path)
        if tls := config.tls_server_config:
            return Access(config.basic_auth_users, tls.context(), (path, *tls.files))
        return Access(config.basic_auth_users, None, (path,))
    except ssl.SSLError as error:
        raise InputError(
            f"{path}: tls_server_config cannot be used ({error.reason or 'not PEM'}); give PEM files, "
            "with a key that belongs to the certificate and has no passphrase"
        ) from None
    except OSError as error:
        raise InputError(
            f"http.web_config_file: cannot read {error.filename} ({error.strerror}); check the path and its permissions"
        ) from None


def _read(path: Path) -> WebConfig:
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    try:
        document = parse_yaml(data)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    try:
        return WebConfig.model_validate(document.content, context={"folder": path.parent})
    except ValidationError as error:
        raise InputError("\n".join(f"{path}, {fault}" for fault in explain(error, WebConfig, document))) from None


def exposure(host: str, access: Access) -> str | None:
    """A warning, if a server that listens on `host` gives its numbers or its passwords to the network."""
    if _is_loopback(host):
        return None
    if not access.has_login:
        return (
            f"the console and the API listen on {host} with no login, so anyone who reaches the port can read "
            "forecasts and output; name users in http.web_config_file, or set http.host to 127.0.0.1"
        )
    if access.tls is None:
        return f"passwords reach {host} unencrypted; add tls_server_config to http.web_config_file"
    return None


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_http(settings: HttpSettings) -> list[str]:
    """Lines for `windspread check`: a summary, then any advice. Raises `InputError`."""
    access = load_access(settings.web_config_file)
    tls, login = "TLS" if access.tls else "no TLS", "a login" if access.has_login else "no login"
    lines = [f"console and API: {settings.host} port {settings.port}, {tls}, {login}"]
    if warning := exposure(settings.host, access):
        lines.append(f"warning: {warning}")
    if settings.allowed_hosts is None:
        lines.append(
            "advice: set http.allowed_hosts, such as [localhost]; without it, a page on another site can read the "
            "console by DNS rebinding"
        )
    return lines
