"""What a daily refit costs under `refined`."""

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from benchmarks.cases import PRODUCT, Case
from benchmarks.peers import fit_lightgbm
from benchmarks.timing import Row, against, medians, show
from windspread.models.fitting import refit


def _daily_refit(case):
    """From yesterday's model, with the check that the new one has to pass."""
    verdict = refit(case.history, case.fleet, PRODUCT, fitted=0, previous=case.model)
    assert verdict.code == "accepted", verdict.message


def _market():
    """Seconds for the refit, and the peak memory of a process that makes the history, a first fit and the refit."""
    case, began = Case.of(sites=264, steps=24), time.perf_counter()
    _daily_refit(case)
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def rows():
    for sites in (1, 17):
        case = Case.of(sites, steps=24)
        ours, theirs = medians(partial(_daily_refit, case), partial(fit_lightgbm, case.history), rounds=3)
        work = f"refit of {sites} site{'s' * (sites > 1)} on a year, against LightGBM, one thread each"
        yield Row(work, theirs / ours, "x faster", against(ours, theirs), at_least=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh_process:
        seconds, peak = fresh_process.submit(_market).result()
    yield Row("refit of 264 sites on a year, one thread", seconds / 60, "minutes", at_most=10)
    yield Row("its peak memory", peak / 1e9, "GB", at_most=4)


if __name__ == "__main__":
    sys.exit(show(rows()))
