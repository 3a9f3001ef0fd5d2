"""Serving, against the first release in the same run: `python -m benchmarks.release`. Needs the git history.

Each version has a daemon and a Mosquitto of its own, with the defaults of `benchmarks.serving`, and the two take turns.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from benchmarks.daemons import TOPICS, serving, update_message
from benchmarks.serving import PRODUCT, Feed, answers_of
from benchmarks.timing import Row, against, show
from windspread.domain.fleet import implied_settings
from windspread.domain.simulation import simulate

RELEASE = "95d2747"
ROUNDS, FLEETS, BURSTS = 101, 100, 6


@contextmanager
def released_source():
    """Yields a folder that holds the release's package."""
    with tempfile.TemporaryDirectory() as folder:
        line = ["git", "archive", f"{RELEASE}:daemon"]
        archive = subprocess.run(line, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True).stdout
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield folder


def latency(sources):
    history = simulate(6, 365)
    with ExitStack() as stack:
        daemons = [stack.enter_context(serving({"small": history}, source=source)) for source in sources]
        sessions = [stack.enter_context(daemon.session(*answers_of("small"))) for daemon in daemons]
        feeds = [Feed(*pair, "small", history, 1 + ROUNDS) for pair in zip(daemons, sessions, strict=True)]
        ours, theirs = np.median([[feed.ask() for feed in feeds] for _ in range(1 + ROUNDS)][1:], axis=0)
    work = "through Mosquitto, update sent to last part received, 6 sites"
    return Row(work, ours / theirs, "x the time of the release", against(ours, theirs), at_most=0.5)


@contextmanager
def many_fleets(history, fleets, source, cores=None):
    with serving({fleets[0]: history}, source=source) as daemon:
        daemon.stop()
        for fleet in fleets[1:]:
            shutil.copytree(daemon.config.state_dir / fleets[0], daemon.config.state_dir / fleet)
        daemon.configure(fleets=dict.fromkeys(fleets, implied_settings(history)))
        with held_to(cores or os.sched_getaffinity(0)):
            daemon.start()
        with daemon.session(*answers_of("+")) as session:
            yield daemon, session


@contextmanager
def held_to(cores):
    """Processes and threads that start inside stay on these cores."""
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def answer_all(daemon, session, fleets, sites, update):
    """Returns the seconds until every fleet's reduced set has come."""
    began = time.perf_counter()
    for fleet in fleets:
        session.publish(update_message(fleet, sites, update))
    waiting = {TOPICS.reduced(fleet, PRODUCT) for fleet in fleets}
    while waiting:
        waiting.discard(daemon.hear(session).topic)
    seconds = time.perf_counter() - began
    daemon.come_to_rest()
    return seconds


def throughput(sources):
    history, fleets = simulate(6, 120), [f"fleet{index}" for index in range(FLEETS)]
    cores = sorted(os.sched_getaffinity(0))
    with ExitStack() as stack:
        runs = [stack.enter_context(many_fleets(history, fleets, source)) for source in sources]
        runs.append(stack.enter_context(many_fleets(history, fleets, None, cores[:1])))
        with held_to(cores[:1]):
            runs.append(stack.enter_context(many_fleets(history, fleets, None)))
        updates = list(history.updates(PRODUCT))[-BURSTS:]
        seconds = [[answer_all(*run, fleets, history.sites, each) for run in runs] for each in updates]
        memory = runs[0][0].peak_memory_mb()
    ours, theirs, *held = FLEETS / np.median(seconds[1:], axis=0)
    work, detail = f"{FLEETS} fleets of 6 sites", f"{ours:.1f} against {theirs:.1f} updates a second; {memory:.0f} MB"
    yield Row(f"{work}, reductions included", ours / theirs, "x the rate of the release", detail, at_least=3)
    for rate, who in zip(held, ("a daemon", "a daemon, its broker and their client"), strict=True):
        detail = f"{ours:.1f} against {rate:.1f} updates a second"
        yield Row(f"the same on {len(cores)} cores", ours / rate, f"x the rate of {who} held to one", detail)


def rows():
    with released_source() as folder:
        yield latency((None, folder))
        yield from throughput((None, folder))


if __name__ == "__main__":
    sys.exit(show(rows()))
