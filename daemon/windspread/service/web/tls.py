"""TLS in front of waitress, which has none: each connection is decrypted into one end of a socket pair."""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, suppress

_HANDSHAKE_SECONDS, _STALLED_SECONDS = 10, 120
_CHUNK_BYTES = 2**16


class TlsProxy:
    """Accepts on `listener` between `start` and `stop`, on one thread that no slow client holds up.

    `context` gives the certificates for each new connection. `serve` takes over its plain end, with the peer's address.
    """

    def __init__(
        self,
        listener: socket.socket,
        context: Callable[[], ssl.SSLContext | None],
        serve: Callable[[socket.socket, tuple[str, int]], None],
        max_connections: int,
    ) -> None:
        self._listener, self._context, self._serve, self._max_connections = listener, context, serve, max_connections
        self._loop, self._stopping = asyncio.new_event_loop(), asyncio.Event()
        self._connections: set[asyncio.Task[None]] = set()
        self._thread = threading.Thread(target=self._run, name="https", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Drop every connection. The listener stays open."""
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._stopping.set)
            self._thread.join(timeout=2)
        else:
            self._loop.close()

    def _run(self) -> None:
        self._loop.add_reader(self._listener, self._accept)
        # The runner cancels the connections when it closes.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stopping.wait())
            self._loop.remove_reader(self._listener)

    def _accept(self) -> None:
        with suppress(OSError):
            client, address = self._listener.accept()
            if len(self._connections) >= self._max_connections:
                client.close()
                return
            task = self._loop.create_task(self._carry(client, address[:2]))
            self._connections.add(task)
            task.add_done_callback(self._connections.discard)

    async def _carry(self, client: socket.socket, address: tuple[str, int]) -> None:
        # A failed handshake or a client that vanishes is its own affair, and would flood the log.
        with suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            reader = asyncio.StreamReader()
            protocol = asyncio.StreamReaderProtocol(reader)
            transport, _ = await self._loop.connect_accepted_socket(
                lambda: protocol, client, ssl=self._context(), ssl_handshake_timeout=_HANDSHAKE_SECONDS
            )
            with closing(asyncio.StreamWriter(transport, protocol, reader, self._loop)) as writer:
                ours, theirs = socket.socketpair()
                self._serve(theirs, address)
                plain_reader, plain_writer = await asyncio.open_connection(sock=ours)
                await asyncio.gather(_copy(reader, plain_writer), _copy(plain_reader, writer))


async def _copy(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
    """Closing the target at the end also ends the copy in the other direction."""
    with closing(target), suppress(OSError):
        while chunk := await source.read(_CHUNK_BYTES):
            target.write(chunk)
            # A client that has stopped reading must not keep its place for ever.
            await asyncio.wait_for(target.drain(), _STALLED_SECONDS)
