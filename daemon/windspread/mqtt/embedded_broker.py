"""A broker that needs no installing, for the demo and the tests. It listens on loopback and keeps nothing on disk."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from iotcore import Broker

from windspread.errors import WindspreadError
from windspread.messages.fields import MAX_BYTES

LOOPBACK = "127.0.0.1"
# The broker keeps a log for each subscription filter, by default of up to a gigabyte.
_ROUTER = """\
id = 0
[router]
max_connections = 100
max_outgoing_packet_count = 200
max_segment_size = 8388608
max_segment_count = 8
"""
_LISTENER = """\
[{version}.1]
name = "{version}"
listen = "{host}:{port}"
next_connection_delay_ms = 1
[{version}.1.connections]
connection_timeout_ms = 60000
max_payload_size = {max_bytes}
max_inflight_count = 100
dynamic_filters = true
"""


def free_port(*preferred: int) -> int:
    """The first of the preferred ports that is free on loopback, or else any free port."""
    for port in (*preferred, 0):
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind((LOOPBACK, port))
            except OSError:
                continue
            return int(probe.getsockname()[1])
    raise WindspreadError("no port on loopback is free; end some programs and try again")


@contextmanager
def embedded_broker(folder: Path, *, mqtt5_port: int, mqtt3_port: int) -> Iterator[None]:
    """Run a broker with a port for each version of MQTT. It is a child process, and ends if this one does."""
    ports = {"v5": mqtt5_port, "v4": mqtt3_port}
    listeners = (
        _LISTENER.format(version=v, host=LOOPBACK, port=port, max_bytes=MAX_BYTES) for v, port in ports.items()
    )
    path = folder / "broker.toml"
    path.write_text(_ROUTER + "".join(listeners))
    broker = Broker(config_path=str(path))
    try:
        try:
            broker.start(timeout=60)
        except RuntimeError as error:
            raise WindspreadError(f"the embedded broker did not start ({error}); try again") from None
        yield
    finally:
        broker.stop()
