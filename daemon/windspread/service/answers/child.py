"""A process that makes whole answers. It sends None once it is loaded, and then a reply to each `Computation`."""

from contextlib import suppress

from windspread.service.answers.computation import Computation, Computed
from windspread.service.child_process import connection_to_daemon, send_large


def _attempt(computation: Computation) -> Computed | None:
    try:
        return computation.whole()
    except Exception:
        return None  # the daemon then tries for itself, meets the same fault, and reports it


def main() -> None:
    connection = connection_to_daemon()
    with suppress(EOFError, OSError):
        connection.send(None)
        while True:
            send_large(connection, _attempt(connection.recv()))


if __name__ == "__main__":
    main()
