"""The daemon as a process: its limits, its adapters, its signals and its web server."""

import gc
import logging
import resource
import signal
import sys
from contextlib import closing, suppress

from threadpoolctl import threadpool_limits

from windspread.errors import InputError, WindspreadError
from windspread.service.daemon import Daemon
from windspread.service.inputs.inbox.adapter import InboxAdapter
from windspread.service.inputs.meters.adapter import MetersAdapter
from windspread.service.logs import configure_logging
from windspread.service.outputs.values import ValuesAdapter
from windspread.service.plan import Plan
from windspread.service.standby.pair import Pair
from windspread.service.web.server import WebServer

log = logging.getLogger(__name__)
# Python's own 5 ms would be paid each time that the network thread has to wait for one that computes.
_SWITCH_INTERVAL = 0.0005
_OPEN_FILES = 8192


def _tune() -> None:
    sys.setswitchinterval(_SWITCH_INTERVAL)
    # The matrices are small, and several threads would make results depend on the machine.
    threadpool_limits(1)
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))


def _web_server(daemon: Daemon, port: int | None) -> WebServer:
    http = daemon.plan.config.http
    settings = http if port is None else http.model_copy(update={"port": port})
    try:
        return WebServer(settings, daemon.live, daemon.metrics.registry, daemon.health, daemon.readiness)
    except WindspreadError as error:
        if isinstance(error, InputError) or port is not None or not daemon.plan.is_partial:
            raise
        # Most likely a process that serves other fleets of the same file has the port.
        log.warning("%s. Taking a free port, which is hard to scrape; choose one with --http-port", error)
        return _web_server(daemon, 0)


def serve(plan: Plan, http_port: int | None = None) -> None:
    """Run until SIGTERM or SIGINT."""
    configure_logging(plan.config.log)
    _tune()
    with closing(Daemon(plan)) as daemon:
        daemon.attach(Pair(plan, daemon))
        daemon.attach(MetersAdapter(plan, daemon, daemon.metrics.registry, daemon.live))
        daemon.attach(InboxAdapter(plan, daemon, daemon.metrics.registry))
        daemon.attach(ValuesAdapter(plan, daemon, daemon.live))
        signal.signal(signal.SIGTERM, lambda *_: daemon.request_stop())
        signal.signal(signal.SIGINT, lambda *_: daemon.request_stop())
        signal.signal(signal.SIGHUP, lambda *_: daemon.request_reload())
        web = _web_server(daemon, http_port)
        web.start()
        log.info("serving %s; the console is at %s", ", ".join(plan.fleets), web.url)
        # All that is loaded by now stays, so the collector need not pause an answer to look through it.
        gc.freeze()
        try:
            daemon.run()
        finally:
            web.stop()
