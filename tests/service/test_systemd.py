import socket
from contextlib import suppress

from windspread.service.systemd import Supervisor


def test_what_a_busy_systemd_cannot_take_is_said_later(tmp_path_factory, monkeypatch):
    address = str(tmp_path_factory.mktemp("s") / "n")
    monkeypatch.setenv("NOTIFY_SOCKET", address)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address)
        systemd.setblocking(False)
        queued = fill(address)
        supervisor = Supervisor()
        supervisor.tell("READY=1")
        assert {systemd.recv(99) for _ in range(queued)} == {b"other"}
        supervisor.progress("ready")
        assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"STATUS=ready"]


def fill(address):
    """Gives how many messages it took."""
    count = 0
    with suppress(BlockingIOError):
        while True:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as other:
                other.sendto(b"other", socket.MSG_DONTWAIT, address)
            count += 1
    return count
