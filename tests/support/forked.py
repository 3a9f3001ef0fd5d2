"""Starts a command as a fork of a process that has loaded the daemon, which spares each start a second of imports."""

import multiprocessing
import os
import sys

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "windspread.cli.main", "windspread.cli.run", "windspread.service.process"])


def _run(arguments, log):
    from windspread.cli.main import main

    with log.open("a") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    sys.argv = ["windspread", *map(str, arguments)]
    main()


class Forked:
    """A real process, with the part of `subprocess.Popen` that the tests use."""

    def __init__(self, arguments, log):
        self._process = _FORKS.Process(target=_run, args=(arguments, log))
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def send_signal(self, number):
        os.kill(self.pid, number)

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout):
        self._process.join(timeout)
        assert self.poll() is not None, "the process has not ended"
        return self.poll()
