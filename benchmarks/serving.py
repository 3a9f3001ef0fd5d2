"""The daemon as its subscribers meet it: `python -m benchmarks.serving`.

Fleets are simulated. Settings are the defaults: `refined`, 1,000 paths of 24 steps as JSON, reduced to 10. Each update
is new to the daemon, and is on the disk before any of its answer is sent. Needs Mosquitto and Linux.
"""

import json
import sys
import time
from dataclasses import replace

import numpy as np

from benchmarks.daemons import TOPICS, serving, update_message
from benchmarks.peers import fit_gmr, gmr_answer
from benchmarks.timing import Row, against, show
from windspread.domain.simulation import simulate
from windspread.domain.times import DAY

PRODUCT, PATHS = "day_ahead", 1000
ROUNDS, TAIL_ROUNDS = 31, 300
# Lets the daemon finish scoring one answer, so that the next finds it at rest.
PAUSE = 0.03


class Feed:
    """Sends a fleet's updates one after another, and times their answers."""

    def __init__(self, daemon, session, fleet, history, updates):
        self._daemon, self._session, self._fleet, self._sites = daemon, session, fleet, history.sites
        self._updates = iter(list(history.updates(PRODUCT))[-updates:])

    def next_message(self):
        self.update = next(self._updates)
        return update_message(self._fleet, self._sites, self.update)

    def ask(self):
        """Seconds from sending an update to its last scenario part. Returns once the reduced set has come too."""
        message, parts = self.next_message(), []
        time.sleep(PAUSE)
        began = time.perf_counter()
        self._session.publish(message)
        while (heard := self._daemon.hear(self._session)).topic != TOPICS.reduced(self._fleet, PRODUCT):
            if heard.topic == TOPICS.scenarios(self._fleet, PRODUCT):
                parts.append((time.perf_counter(), heard.payload))
        seconds, last = parts[-1][0] - began, json.loads(parts[-1][1])
        if (last["count"], last["parts"]) != (PATHS, len(parts)):
            raise SystemExit("a batch of scenarios is incomplete")
        return seconds


def answers_of(fleet):
    return TOPICS.distribution(fleet, "+", "+"), TOPICS.scenarios(fleet, "+"), TOPICS.reduced(fleet, "+")


def seconds_of(work, *arguments):
    began = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - began


def against_gmr(feed, history):
    mixture = fit_gmr(history.since(history.actuals.start[-1] - 365 * DAY))
    pairs = [(feed.ask(), seconds_of(gmr_answer, mixture, feed.update, PATHS)) for _ in range(1 + ROUNDS)]
    ours, theirs = np.median(pairs[1:], axis=0)
    work = "through Mosquitto, update sent to last part received, 6 sites"
    return Row(work, theirs / ours, "x faster than gmr, NumPy and json in process", against(ours, theirs), at_least=5)


def begin_refit(daemon, history):
    """Imports a correction, which makes a refit due. Gives the process that fits."""
    daemon.wait(lambda: not daemon.process.children(), "the last fit's process to end")
    oldest = history.actuals[:1]
    corrected = replace(oldest, mw=oldest.capacity_mw * np.random.default_rng().random())
    daemon.add_history("small", replace(history, actuals=corrected, forecasts={}))
    return daemon.wait(daemon.process.children, "a refit")[0]


def during_refits(daemon, feed, history):
    """The fit is suspended for every other update, so that a busy moment of the machine slows both alike."""
    pairs = []
    while len(pairs) < TAIL_ROUNDS:
        fits, fit = daemon.count("refits_total"), begin_refit(daemon, history)
        while len(pairs) < TAIL_ROUNDS:
            fit.suspend()
            idle = feed.ask()
            fit.resume()
            busy = feed.ask()
            if daemon.count("refits_total") > fits:
                break
            pairs.append((idle, busy))
    idle, busy = np.quantile(pairs, 0.99, axis=0)
    return Row("its 99th percentile while a refit runs", busy / idle, "x idle", against(busy, idle), at_most=2)


def small_fleet():
    updates = 1 + ROUNDS + 3 * TAIL_ROUNDS
    history = simulate(6, updates + 70)
    with serving({"small": history}) as daemon, daemon.session(*answers_of("small")) as session:
        feed = Feed(daemon, session, "small", history, updates)
        yield against_gmr(feed, history)
        yield during_refits(daemon, feed, history)


def launch_until_answered(daemon, session, fleet):
    daemon.launch()
    while True:
        heard = daemon.hear(session)
        part = json.loads(heard.payload) if heard.topic == TOPICS.scenarios(fleet, PRODUCT) else None
        if part and part["part"] == part["parts"] - 1:
            return


def restarts():
    history = simulate(10, 365)
    with serving({"ten": history}) as daemon, daemon.session(*answers_of("ten")) as session:
        feed, seconds = Feed(daemon, session, "ten", history, 15), []
        for _ in range(10):
            feed.ask()
        time.sleep(3)
        yield Row("a ten-site daemon at rest", daemon.memory_mb(), "MB", "resident, after 10 answers", at_most=200)
        for _ in range(5):
            daemon.stop()
            session.publish(feed.next_message())
            seconds.append(seconds_of(launch_until_answered, daemon, session, "ten"))
    yield Row("its start to the scenarios of an update that waited", np.median(seconds), "s", "median of 5", at_most=3)


def beside_a_large_answer(large, session, feed):
    """Seconds of the small fleet's answers while one of the large fleet is made, sent and reduced; and of that."""
    began, seconds = time.perf_counter(), []
    session.publish(large.next_message())
    while not session.receive(0.1):
        seconds.append(feed.ask())
    whole = time.perf_counter() - began
    while session.receive(0.5):
        pass
    return seconds, whole


def large_fleet():
    small, large = simulate(6, 500), simulate(264, 70)
    # The short window spares the wait for a fit on a year. An answer draws on as much history either way.
    with serving({"small": small, "large": large}, window="14d") as daemon:
        with daemon.session(*answers_of("small")) as one, daemon.session(TOPICS.reduced("large", "+")) as other:
            feed, large_feed = Feed(daemon, one, "small", small, 430), Feed(daemon, other, "large", large, 5)
            idle = np.median([feed.ask() for _ in range(ROUNDS)])
            rounds = [beside_a_large_answer(large_feed, other, feed) for _ in range(5)]
        yield Row("serving 264 sites", daemon.peak_memory_mb(), "MB", "peak resident, over 5 answers", at_most=1000)
    usual = np.median(np.concatenate([seconds for seconds, _ in rounds]))
    slowest, whole = np.median([(max(seconds), whole) for seconds, whole in rounds], axis=0)
    yield Row("6 sites while those are answered and reduced", usual / idle, "x idle", against(usual, idle))
    yield Row("the slowest of them", slowest / whole, "x the large answer", against(slowest, whole), at_most=0.25)


def rows():
    for measurement in (small_fleet, restarts, large_fleet):
        yield from measurement()


if __name__ == "__main__":
    sys.exit(show(rows()))
