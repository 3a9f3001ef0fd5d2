"""`windspread hash-password`."""

import sys

import bcrypt
import typer

from windspread.config.web_access import MAX_PASSWORD_BYTES
from windspread.errors import InputError


def command() -> None:
    """Print a password's bcrypt hash, for a user in http.web_config_file. It asks, or reads one line from a pipe."""
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True).encode()
    else:
        password = sys.stdin.buffer.readline(2 * MAX_PASSWORD_BYTES).removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n")
    if not 0 < len(password) <= MAX_PASSWORD_BYTES:
        raise InputError(f"give a password of 1 to {MAX_PASSWORD_BYTES} bytes, which is all that bcrypt reads")
    typer.echo(bcrypt.hashpw(password, bcrypt.gensalt()).decode())
