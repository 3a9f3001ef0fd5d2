"""What a user may set on the web server, with the defaults."""

from pydantic import Field

from windspread.domain.settings import Settings


class HttpSettings(Settings):
    host: str = "127.0.0.1"
    port: int = Field(9477, ge=0, le=65535)
