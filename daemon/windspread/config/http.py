"""What a user may set on the web server, with the defaults."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from windspread.domain.settings import Settings
from windspread.mqtt.connection import File


def _host_name(name: str) -> str:
    """The name as a browser sends it."""
    plain = name.encode("idna").decode().lower().removesuffix(".")
    if not re.fullmatch(r"[a-z0-9_.-]+|\[?[0-9a-f]*:[0-9a-f]*:[0-9a-f:.]*\]?", plain):
        raise ValueError("write a whole name, such as wind.example.org, without http://, a port or a wildcard")
    return plain


class HttpSettings(Settings):
    host: str = "127.0.0.1"
    port: int = Field(9477, ge=0, le=65535)
    allowed_hosts: tuple[Annotated[str, AfterValidator(_host_name)], ...] | None = None  # None allows any
    web_config_file: File | None = None
