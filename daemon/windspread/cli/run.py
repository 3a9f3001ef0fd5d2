"""`windspread run`"""

import os
import signal
import sys
from typing import Annotated

import typer

from windspread.cli.common import ConfigPath

Fleets = Annotated[list[str] | None, typer.Option("--fleet", help="Only this fleet. May be repeated.")]
HttpPort = Annotated[int | None, typer.Option(min=0, max=65535, help="Listen here instead of on http.port.")]
Standby = Annotated[bool, typer.Option("--standby", help="Be the second of a pair: answer only when the first cannot.")]


def command(config: ConfigPath, fleets: Fleets = None, http_port: HttpPort = None, standby: Standby = False) -> None:
    """Run the daemon. SIGHUP reloads the configuration, and SIGTERM stops it."""
    # Loading takes a moment, in which signals must do no harm. BLAS starts its threads as it loads.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from windspread.config.file import load_config
    from windspread.service.plan import Plan
    from windspread.service.process import serve

    serve(Plan(config, load_config(config), tuple(fleets or ()), standby), http_port)
