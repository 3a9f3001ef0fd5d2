"""A helper process, and the pipe to it. It never outlives the daemon."""

import mmap
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path


class ChildProcess:
    """Runs `python -m module`, which calls `connection_to_daemon`. Raises `OSError` if it cannot be started."""

    def __init__(self, module: str, niceness: int = 5, environment: Mapping[str, str] | None = None) -> None:
        """`niceness` is added to the daemon's own, so that answers come first when processors are short."""
        ours, theirs = socket.socketpair()
        with ours, theirs:
            # In a group of its own, so that Ctrl-C reaches only the daemon, which then stops things in order.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1", **(environment or {})},
            )
            self.connection = Connection(ours.detach())
        with suppress(OSError):
            os.setpriority(os.PRIO_PGRP, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + niceness)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    @property
    def memory_bytes(self) -> int:
        """What it holds in memory now. 0 if it has ended, or the system does not tell."""
        try:
            return int(Path(f"/proc/{self._process.pid}/statm").read_text().split()[1]) * mmap.PAGESIZE
        except OSError:
            return 0

    def kill(self) -> None:
        """End it and its own children. Safe on any thread. A wait on `connection` then ends with `EOFError`."""
        with suppress(ProcessLookupError, PermissionError):
            if self._process.returncode is None:
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.__exit__(None, None, None)
        self.connection.close()


def send_large(connection: Connection, value: object) -> None:
    """As `connection.send`, which copies arrays and long bytes several times more."""
    connection.send_bytes(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))


def connection_to_daemon() -> Connection:
    """In the child: its end of the pipe. From this call on, the child ends as soon as the daemon does."""

    def end_with_the_daemon() -> None:
        # The daemon holds the other end of standard input, so this returns once it is gone, even by SIGKILL.
        os.read(sys.stdin.fileno(), 1)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=end_with_the_daemon, daemon=True).start()
    return Connection(int(sys.argv[1]))
