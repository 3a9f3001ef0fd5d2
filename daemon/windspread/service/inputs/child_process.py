"""A helper process of an input, and the pipe to it. It never outlives the daemon."""

import os
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection

# Answers come first when processors are short.
_NICENESS = 5


class ChildProcess:
    """Runs `python -m module`, which calls `connection_to_daemon`. Raises `OSError` if it cannot be started."""

    def __init__(self, module: str) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            # In a group of its own, so that Ctrl-C reaches only the daemon, which then stops things in order.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
            self.connection = Connection(ours.detach())

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> None:
        """Safe on any thread. A wait on `connection` then ends with `EOFError`."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.__exit__(None, None, None)
        self.connection.close()


def connection_to_daemon() -> Connection:
    """In the child: its end of the pipe. From this call on, the child ends as soon as the daemon does."""

    def end_with_the_daemon() -> None:
        # The daemon holds the other end of standard input, so this returns once it is gone, even by SIGKILL.
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_the_daemon, daemon=True).start()
    os.nice(_NICENESS)
    return Connection(int(sys.argv[1]))
