"""What a daily refit costs under `refined`, and a backtest of a following product."""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.cases import PRODUCT, Case, simulated
from benchmarks.fleets import LIVE, following
from benchmarks.timing import Row, against, medians, show
from windspread.domain.fleet import Fleet
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, MINUTE, format_time
from windspread.exports.tables import write_history
from windspread.models.fitting import refit


def _refit(history, fleet, product, previous=None):
    """With the check that the new model has to pass."""
    verdict = refit(history, fleet, product, fitted=0, previous=previous)
    assert verdict.code == "accepted", verdict.message
    return verdict.model


def _first_fit(history, fleet, product, *, again=False):
    """Return its processor seconds, which no refit passes, and the process's peak bytes: with a refit, if `again`."""
    began = time.process_time()
    model = _refit(history, fleet, product)
    seconds = time.process_time() - began
    if again:
        _refit(history, fleet, product, model)
    # The peak that `getrusage` reports would include that of the parent process.
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return seconds, int(peak.split()[1]) * 1024


def market(sites=264):
    history = simulated(sites, 365)
    return _first_fit(history, Fleet.from_history(history), PRODUCT, again=True)


def control_room(sites=20):
    history = simulate(sites, 365, step=15 * MINUTE)
    return _first_fit(history, following(history), LIVE)


def backtest_seconds(days=60):
    """Return the processor seconds of the command, with its report, on a year of one site's hours and then `days`."""
    with tempfile.TemporaryDirectory() as folder:
        write_history(simulated(1, 365 + days), table := Path(folder, "history.csv"))
        command = ["backtest", table, "--from", format_time(FIRST + 365 * DAY), "--out", folder, "--jobs", "1"]
        command += ["--follow", PRODUCT, "--horizon", "6h", "--product", LIVE]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([sys.executable, "-m", "windspread", *command], check=True, capture_output=True)
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _alone(work, measure, minutes, gigabytes):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        seconds, peak = fresh_process.submit(measure).result()
    yield Row(f"fit of {work}, from nothing, one thread", seconds, "s", at_most=60 * minutes)
    yield Row("its peak memory", peak / 1e9, "GB", at_most=gigabytes)


def rows():
    # Imported here, so that the processes whose memory is measured do not load the peers' libraries.
    from benchmarks.peers import fit_lightgbm

    for sites, rounds in ((1, 3), (17, 1)):
        case = Case.of(sites, steps=24)
        daily = partial(_refit, case.history, case.fleet, PRODUCT, case.model)
        ours, theirs = medians(daily, partial(fit_lightgbm, case.history), rounds=rounds)
        work = f"refit of {sites} site{'s' * (sites > 1)} on a year, against LightGBM, one thread each"
        yield Row(work, theirs / ours, "x faster", against(ours, theirs), at_least=1)
    yield from _alone("264 sites on a year", market, 10, 1)
    yield from _alone("a following product: 20 sites, a year of 15 minutes, 12 hours ahead", control_room, 2, 1.5)
    work = "backtest of a following product: one site, 60 days of hours, with its report, one process"
    yield Row(work, backtest_seconds(), "s", at_most=120)


if __name__ == "__main__":
    sys.exit(show(rows()))
