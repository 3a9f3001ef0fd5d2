"""The listening socket and the threads behind it."""

import errno
import logging
import socket
import threading
from typing import Any

from prometheus_client import CollectorRegistry
from waitress import create_server, wasyncore
from waitress.task import ThreadedTaskDispatcher

from windspread.config.http import HttpSettings
from windspread.config.web_access import exposure
from windspread.errors import InputError, WindspreadError
from windspread.service.live_state import LiveState
from windspread.service.web.access import Guard
from windspread.service.web.api.routes import PREFIX
from windspread.service.web.app import Check, make_app
from windspread.service.web.tls import TlsProxy

log = logging.getLogger(__name__)
_THREADS = 4
# A browser holds up to six connections open, and a control room has many screens.
_CONNECTIONS = 400
_MAX_HEADER_BYTES, _MAX_BODY_BYTES = 2**18, 2**10


class WebServer:
    """Takes its port when made, and answers between `start` and `stop`.

    `health` and `readiness` give None when all is well, and otherwise the reason. They run on a request's thread.
    """

    def __init__(
        self, settings: HttpSettings, live: LiveState, registry: CollectorRegistry, health: Check, readiness: Check
    ) -> None:
        app = make_app(live, registry, health, readiness)
        guard = Guard(settings)
        app.before_request(guard.check)
        access, listener = guard.access.current(), _listen(settings)
        self.host, self.port = listener.getsockname()[:2]
        if warning := exposure(self.host, access):
            log.warning(warning)
        # A page's first load queues its files for a moment, which is nothing to warn of.
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._channels: dict[int, Any] = {}
        self._server = create_server(
            app,
            self._channels,
            sockets=[listener],
            threads=_THREADS,
            connection_limit=_CONNECTIONS,
            max_request_header_size=_MAX_HEADER_BYTES,
            max_request_body_size=_MAX_BODY_BYTES,
            outbuf_overflow=2**24,  # so that no response needs a temporary file, which a full disk would refuse
            asyncore_use_poll=True,
            ident="windspread",
        )
        self._api_thread = ThreadedTaskDispatcher()
        self._api_thread.set_thread_count(1)
        self._server.add_task = self._dispatch
        self._thread = threading.Thread(target=self._server.run, name="http", daemon=True)
        self._tls = None
        if access.tls:
            self._server.accepting = False
            self._tls = TlsProxy(listener, lambda: guard.access.current().tls, self._serve, _CONNECTIONS)

    def _dispatch(self, channel: Any) -> None:
        """The API's requests queue for one thread of their own.

        Many clients then compete with the answers no more than one does, and hold up neither probes nor the console.
        """
        path = getattr(channel.requests[0], "path", "")  # a malformed request has none
        (self._api_thread if path.startswith(PREFIX) else self._server.task_dispatcher).add_task(channel)

    def _serve(self, plain: socket.socket, address: tuple[str, int]) -> None:
        """Hand waitress a connection as if it had accepted it."""
        server = self._server
        server.trigger.pull_trigger(lambda: server.channel_class(server, plain, address, server.adj, self._channels))

    @property
    def url(self) -> str:
        """Where a browser on this machine finds the console."""
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"{'https' if self._tls else 'http'}://{f'[{host}]' if ':' in host else host}:{self.port}/"

    def start(self) -> None:
        self._thread.start()
        if self._tls:
            self._tls.start()

    def stop(self) -> None:
        """Free the port and drop every connection. Harmless before `start`, or a second time."""
        if self._tls:
            self._tls.stop()
        for threads in (self._api_thread, self._server.task_dispatcher):
            threads.shutdown(timeout=1)
        if self._thread.is_alive():
            # The sockets belong to the server's own loop, which ends once it has none left.
            self._server.trigger.pull_trigger(self._close_sockets)
            self._thread.join(timeout=2)
        else:
            self._close_sockets()

    def _close_sockets(self) -> None:
        wasyncore.close_all(self._channels)


def _listen(settings: HttpSettings) -> socket.socket:
    host, port = settings.host, settings.port
    try:
        # Where a name such as localhost has both kinds of address, IPv4 is the one that every client tries.
        family, _, _, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda a: a[0])
        return socket.create_server(address, family=family)
    except (socket.gaierror, UnicodeError):
        raise InputError(f"http.host: {host!r} is not an address; write one such as 127.0.0.1") from None
    except OSError as error:
        raise _explained(error, host, port) from None


def _explained(error: OSError, host: str, port: int) -> WindspreadError:
    if error.errno == errno.EADDRINUSE:
        return WindspreadError(f"port {port} on {host} is in use; stop the program that has it, or change http.port")
    if error.errno == errno.EADDRNOTAVAIL:
        return InputError(f"http.host: {host} is not an address of this machine; write one that is, such as 127.0.0.1")
    return WindspreadError(f"cannot listen on {host} port {port}: {error.strerror}; change http.host or http.port")
