"""How soon a following product and a standby answer: `python -m benchmarks.live`. Needs Mosquitto."""

import json
import shutil
import signal
import sys
import time

import numpy as np

from benchmarks.daemons import TOPICS, actuals_message, serving, update_message
from benchmarks.serving import PAUSE, answers_of
from benchmarks.timing import Row, against, show
from windspread.domain.fleet import implied_settings
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import DAY, HOUR

ROUNDS, KILLS = 22, 7


def seconds_to_answer(daemon, session, message, product):
    """From sending the message to the product's last scenario part. Returns once the reduced set has come too."""
    time.sleep(10 * PAUSE)
    while session.receive(0.01):
        pass
    began = time.perf_counter()
    session.publish(message)
    while (topic := daemon.hear(session).topic) != TOPICS.reduced("north", product):
        if topic == TOPICS.scenarios("north", product):
            seconds = time.perf_counter() - began
    return seconds


def following():
    """Both answers have 24 steps. They take turns, within one day of the data, so that no refit falls due."""
    schedules = {"day_ahead": Schedule(horizon=72 * HOUR), "other": Schedule()}
    history = simulate(6, 150, products=schedules)
    now = int(history.actuals.start[-1]) + HOUR - 4 * DAY
    products = {"day_ahead": {}, "other": {}, "live": {"follows": ["day_ahead"], "horizon": "24h"}}
    past, later = history.known_at(now), history.actuals[history.actuals.start >= now]
    updates = list(past.updates("other"))[-ROUNDS:]
    with serving({"north": past}, products=products) as daemon, daemon.session(*answers_of("north")) as session:
        pairs = [
            (
                seconds_to_answer(daemon, session, actuals_message("north", past.sites, later[at : at + 1]), "live"),
                seconds_to_answer(daemon, session, update_message("north", past.sites, update), "other"),
            )
            for at, update in enumerate(updates)
        ]
    live, other = np.median(pairs[1:], axis=0)
    work = "a step's last actual sent to the last part of the live answer, 6 sites"
    return Row(work, live / other, "x the answer to an update", against(live, other), at_most=1.2)


def takeover():
    """The first is frozen, sent an update and killed, so the standby's first answer is one that was left."""
    history, seconds = simulate(6, 120), []
    with serving({"north": history}) as first:
        first.stop()
        standby = first.beside("standby")
        shutil.copytree(first.config.state_dir, standby.folder / "state")
        standby.configure(fleets={"north": implied_settings(history)})
        try:
            standby.launch("--standby")
            with first.session(TOPICS.status("+"), TOPICS.reduced("north", "+")) as session:
                for update in list(history.updates("day_ahead"))[-KILLS:]:
                    first.start()
                    first.wait(lambda: first.count("answering") > first.count("pair_incomplete"), "the pair")
                    standby.wait(lambda: standby.count("standby") > standby.count("answering"), "the standby")
                    while session.receive(0.5):
                        pass
                    first.process.suspend()
                    session.publish(update_message("north", history.sites, update))
                    first.stop(signal.SIGKILL)
                    while json.loads(standby.hear(session).payload).get("state") != "offline":
                        pass
                    began = time.perf_counter()
                    while standby.hear(session).topic != TOPICS.reduced("north", "day_ahead"):
                        pass
                    seconds.append(time.perf_counter() - began)
        finally:
            standby.stop()
    detail = f"the slowest of {KILLS} kills; median {np.median(seconds):.2f} s"
    return Row("the first daemon's last will to the standby's whole answer", max(seconds), "s", detail, at_most=5)


def rows():
    yield following()
    yield takeover()


if __name__ == "__main__":
    sys.exit(show(rows()))
