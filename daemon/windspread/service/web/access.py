"""Who may read: the allowed host names, and the users' passwords."""

import hmac
import ipaddress
import logging
import secrets
import threading
from collections.abc import Collection, Iterable
from concurrent.futures import Future
from pathlib import Path

import bcrypt
from flask import request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import Forbidden, TooManyRequests, Unauthorized

from windspread.config.http import HttpSettings
from windspread.config.web_access import MAX_PASSWORD_BYTES, Access, load_access
from windspread.errors import InputError

log = logging.getLogger(__name__)
# Probes carry no password and ask under any name, and these two give no number away.
_OPEN_ROUTES = ("/healthz", "/readyz")
_KEPT_PASSWORDS = 1024


class AccessFile:
    """The users and certificates in force. A change to their files counts from the next request on."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._lock = path, threading.Lock()
        self._access = load_access(path)
        self._stamps: object = None
        self._fault = ""

    def current(self) -> Access:
        with self._lock:
            # Stamped before they are read, so that a write in between is seen the next time.
            if (stamps := _stamps(self._access.files)) != self._stamps or self._fault:
                self._stamps = stamps
                try:
                    self._access, self._fault = self._reread(), ""
                except InputError as error:
                    if str(error) != self._fault:
                        log.error("%s. The earlier users and certificates stay in force", error)
                    self._fault = str(error)
            return self._access

    def _reread(self) -> Access:
        old, new = self._access, load_access(self._path)
        # A file that is caught half written must not open the console to all.
        if (old.users and not new.users) or old.has_login > new.has_login or (old.tls is None) != (new.tls is None):
            raise InputError(f"{self._path}: to turn the login off, or TLS on or off, restart the daemon")
        return new


def _stamps(files: Iterable[Path]) -> list[object]:
    def stamp(path: Path) -> object:
        try:
            status = path.stat()
        except OSError:
            return None
        return status.st_ino, status.st_size, status.st_ctime_ns

    return [stamp(path) for path in files]


class PasswordChecker:
    """bcrypt is slow by design, so each result is kept, and only one new password is checked at a time.

    Guessing then takes at most one core from the answers, and never holds up those who have logged in.
    """

    def __init__(self) -> None:
        self._secret = secrets.token_bytes()
        self._results: dict[bytes, Future[bool]] = {}
        self._lock, self._core = threading.Lock(), threading.Lock()

    def matches(self, name: str, password: str, users: dict[str, str]) -> bool:
        """Raises `TooManyRequests` if one check is under way and another waits already."""
        # An unknown name is checked against another's hash, so that the time taken does not tell who exists.
        hashed, given = users.get(name, next(iter(users.values()))), password.encode()[:MAX_PASSWORD_BYTES]
        key = hmac.digest(self._secret, repr((name, hashed, given)).encode(), "sha256")
        fresh: Future[bool] = Future()
        with self._lock:
            if key not in self._results:
                self._make_room()
            result = self._results.setdefault(key, fresh)
        if result is fresh:
            with self._core:
                result.set_result(bcrypt.checkpw(given, hashed.encode()) and name in users)
        return result.result()

    def _make_room(self) -> None:
        if sum(not result.done() for result in self._results.values()) >= 2:
            raise TooManyRequests("other passwords are being checked; try again in a second", retry_after=1)
        if len(self._results) >= _KEPT_PASSWORDS:
            self._results = {key: each for key, each in self._results.items() if not each.done() or each.result()}


class Guard:
    """Flask calls `check` before each request. It raises the HTTP error that refuses one."""

    def __init__(self, settings: HttpSettings) -> None:
        self.access = AccessFile(settings.web_config_file)
        self._hosts, self._passwords = settings.allowed_hosts, PasswordChecker()

    def check(self) -> None:
        if request.path in _OPEN_ROUTES:
            return
        if self._hosts is not None and not _is_allowed(request.headers.get("Host", ""), self._hosts):
            raise Forbidden("this host name is not allowed; use an IP address, or add the name to http.allowed_hosts")
        users, given = self.access.current().users, request.authorization
        name, password = (given.username, given.password) if given and given.type == "basic" else (None, None)
        if users and (name is None or password is None or not self._passwords.matches(name, password, users)):
            challenge = WWWAuthenticate("basic", {"realm": "windspread", "charset": "UTF-8"})
            raise Unauthorized("give the name and password of a user", www_authenticate=challenge)


def _is_allowed(header: str, names: Collection[str]) -> bool:
    """An address always is: DNS rebinding needs a name."""
    host = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host.lower().removesuffix(".") in names
    return True
