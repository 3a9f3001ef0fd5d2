"""Telling systemd how the daemon is, by the protocol of sd_notify(3). Without systemd it does nothing."""

import os
import socket
import time
from collections import deque

_MOST_UNSENT = 100


class Supervisor:
    def __init__(self) -> None:
        # Taken out of the environment, so that no child can speak for the daemon.
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._feed_every = int(os.environ.get("WATCHDOG_USEC", 0)) / 4e6
        self._next_feed = 0.0
        self._status = ""
        self._unsent: deque[bytes] = deque(maxlen=_MOST_UNSENT)

    def tell(self, *lines: str) -> None:
        if self._address:
            self._unsent.append("\n".join(lines).encode())
            self._send()

    def _send(self) -> None:
        """The work loop must not wait for a busy systemd, and a lost READY=1 would have the daemon killed."""
        while self._unsent:
            try:
                with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                    channel.sendto(self._unsent[0], socket.MSG_DONTWAIT, self._address)
            except OSError:
                return
            self._unsent.popleft()

    def progress(self, status: str) -> None:
        """Only the work loop calls this, so the watchdog starves if that is stuck."""
        self._send()
        if status != self._status:
            self._status = status
            self.tell(f"STATUS={status}")
        if self._feed_every and not self._unsent and time.monotonic() >= self._next_feed:
            self._next_feed = time.monotonic() + self._feed_every
            self.tell("WATCHDOG=1")

    def reloading(self) -> None:
        self.tell("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
