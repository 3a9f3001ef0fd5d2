"""A year with everything on, through Mosquitto and a daemon. Memory, file handles and threads must stay flat.

    python -m benchmarks.soak [--days 365] [--model refined]

The fleet is simulated: two wind farms, one of them metered by turbine, a solar farm and a demand. Updates come hourly
for six hours, with an input, one a day as a file in the inbox, and a product follows them. Both products are refitted
daily. Values for an HMI are published, and the API is asked every hour. Time runs as fast as the daemon answers.
Exits with 1 if anything grew, failed or went unanswered.
"""

import argparse
import json
import sys
import tempfile
import urllib.request
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import psutil

from benchmarks.daemons import TOPICS, Daemon, actuals_message, mosquitto, update_message
from windspread.cli.live.turbines import meter_keys, turbine_samples
from windspread.config.file import load_config
from windspread.domain.fleet import implied_settings
from windspread.domain.simulation import FIRST, Schedule, simulate
from windspread.domain.times import DAY, HOUR, format_time
from windspread.service.live_state import LiveState
from windspread.service.plan import Plan
from windspread.service.process import serve

FLEET, PRODUCT, FOLLOWING, INPUT = "soak", "hourly", "live", "other_vendor"
SITES, KINDS = ("cape", "sun", "town", "ridge"), {"sun": "solar", "town": "demand"}
METERED = SITES[-1]
# Enough to fill the history that the daemon keeps, so that any growth after the first quarter is a leak.
DAYS_BEFORE, WINDOW, RETENTION = 125, "30d", "125d"
# The allocator's own drift, and a connection or a refit's pipe that happens to be open.
MOST_GROWTH, MOST_MORE = 1.1, 3
ROUTES = (
    f"distribution/{FOLLOWING}/net_load",
    f"reduced/{PRODUCT}?format=csv",
    f"answers/{FOLLOWING}/total",
    f"scores/{PRODUCT}",
    "notices",
)
FAULTS = {"internal_error", "store_failed", "inbox_failed", "file_refused", "bad_sample", "meter_silent"}


def simulated(days):
    history = simulate(SITES, days, products={PRODUCT: Schedule(HOUR, HOUR, 6 * HOUR)})

    def shaped(rows):
        sun = np.sin(2 * np.pi * ((rows.start % DAY + HOUR / 2) / DAY - 0.25))
        mw, capacity = rows.mw.copy(), rows.capacity_mw
        mw[:, 1] = np.maximum(sun, 0) * (0.3 * capacity[:, 1] + 0.7 * mw[:, 1])
        mw[:, 2] = (0.6 + 0.15 * sun) * capacity[:, 2] + 0.1 * mw[:, 2]
        return replace(rows, mw=mw.round(2))

    actuals, forecasts = shaped(history.actuals), shaped(history.forecasts[PRODUCT])
    truth = actuals.mw[(forecasts.start - FIRST) // HOUR]
    other = (truth * np.random.default_rng(1).lognormal(0, 0.2, truth.shape)).round(2)
    return replace(
        history, actuals=actuals, forecasts={PRODUCT: replace(forecasts, inputs={INPUT: other})}, kinds=KINDS
    )


class DataClock(LiveState):
    """Its present is the newest issue time. By the wall clock, every value for an HMI would have run out long ago."""

    def __init__(self, **keys):
        super().__init__(self._newest_issue, **keys)

    def _newest_issue(self):
        products = (product for fleet in self.fleets.values() for product in fleet.products.values())
        return max((product.answers[-1].issued for product in products if product.answers), default=0)


def serve_on_data_clock(path):
    with patch("windspread.service.daemon.LiveState", DataClock):
        serve(Plan(Path(path), load_config(Path(path))))


class SoakDaemon(Daemon):
    def launch(self):
        program = "import sys, benchmarks.soak; benchmarks.soak.serve_on_data_clock(sys.argv[1])"
        self.process = psutil.Popen([sys.executable, "-c", program, self._path])


@contextmanager
def everything_on(history, model):
    fleet = implied_settings(history) | {"model": model, "window": WINDOW, "scenarios": {"count": 200}}
    fleet |= {"meters": [meter_keys(METERED)], "inbox": {"path": "drop"}, "values": True}
    fleet["products"][FOLLOWING] = {"follows": [PRODUCT], "horizon": "3h"}
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, mosquitto(Path(name)) as port:
        daemon = SoakDaemon(Path(name), port)
        daemon.configure(fleets={FLEET: fleet}, retention=RETENTION)
        daemon.add_history(FLEET, history)
        try:
            daemon.start()
            yield daemon
        finally:
            daemon.stop()


class Plant:
    """Plays a history to a daemon hour by hour, and counts what comes back."""

    def __init__(self, daemon, session, history):
        self._daemon, self._session, self._history = daemon, session, history
        self._routes, self.notices, self.values = cycle(ROUTES), Counter(), 0

    def play_hour(self, update, as_file):
        known = self._history.known_at(update.issued + HOUR)
        last_hours = replace(known, actuals=known.actuals[-2:])
        for sample in turbine_samples(last_hours, METERED, range(update.issued - HOUR + 1, update.issued + 1)):
            self._session.publish(sample.message)
        measured = last_hours.actuals[:1]
        self._session.publish(actuals_message(FLEET, SITES[:-1], replace(measured, mw=measured.mw[:, :-1])))
        self._await_answer(FOLLOWING, update.issued)
        self._drop(update) if as_file else self._send(update)
        self._await_answer(PRODUCT, update.issued)
        self._ask(next(self._routes))

    def _send(self, update):
        message = update_message(FLEET, SITES, update)
        inputs = {INPUT: dict(zip(SITES, update.inputs[INPUT].T.tolist(), strict=True))}
        payload = json.dumps(json.loads(message.payload) | {"inputs": inputs})
        self._session.publish(replace(message, payload=payload.encode()))

    def _drop(self, update):
        rows = (
            f"{format_time(update.issued)},{format_time(start)},{site},{mw},{other}\n"
            for start, *step in zip(update.starts, update.mw, update.inputs[INPUT], strict=True)
            for site, mw, other in zip(SITES, *step, strict=True)
        )
        path = self._daemon.config.fleets[FLEET].inbox.path / "delivery.csv"
        path.write_text(f"issued,start,site,forecast_mw,input_{INPUT}\n" + "".join(rows))

    def _await_answer(self, product, issued):
        """Until its reduced set has come, which is the last of an answer."""
        while True:
            message = self._daemon.hear(self._session)
            if message.topic == TOPICS.notice(FLEET):
                notice = json.loads(message.payload)
                self.notices[notice["code"]] += 1
                if notice["code"] in FAULTS:
                    raise SystemExit(f"{notice['code']}: {notice['message']}")
            elif "/value/" in message.topic:
                self.values += bool(message.payload)
            elif message.topic == TOPICS.reduced(FLEET, product) and format_time(issued) == _issued(message):
                return

    def _ask(self, route):
        http, direct = self._daemon.config.http, urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{http.host}:{http.port}/api/v1/fleets/{FLEET}/{route}") as response:
            response.read()


def _issued(message):
    return json.loads(message.payload)["issued"]


def lasting_processes(daemon):
    """By name. A refit's process comes and goes."""
    children = daemon.process.children()
    helpers = {name: each for name in ("meters", "inbox") for each in children if f".{name}." in _command(each)}
    return {"daemon": daemon.process, **helpers}


def _command(process):
    try:
        return " ".join(process.cmdline())
    except psutil.Error:
        return ""


def read(daemon, processes):
    memory = {f"{name} MB": each.memory_info().rss / 1e6 for name, each in processes.items()}
    return memory | {
        "handles": sum(each.num_fds() for each in processes.values()),
        "threads": sum(each.num_threads() for each in processes.values()),
        "disk MB": sum(path.stat().st_size for path in daemon.config.state_dir.rglob("*.sqlite*")) / 1e6,
        "CPU s": sum(sum(each.cpu_times()[:4]) for each in processes.values()),
    }


def soak(days, model):
    """Gives a reading for each day."""
    history, begin, readings = simulated(DAYS_BEFORE + days + 2), FIRST + DAYS_BEFORE * DAY, []
    updates = history.since(begin + HOUR).updates(PRODUCT)
    filters = TOPICS.reduced(FLEET, "+"), TOPICS.notice(FLEET), TOPICS.value(FLEET, FOLLOWING, "net_load", "now/until")
    with everything_on(history.known_at(begin), model) as daemon, daemon.session(*filters) as session:
        plant, processes = Plant(daemon, session, history), lasting_processes(daemon)
        for sample in turbine_samples(history, METERED, range(begin, begin + 1)):
            session.publish(sample.message)
        print("  day" + "".join(f"{name:>11}" for name in read(daemon, processes)))
        for day in range(1, days + 1):
            for hour in range(24):
                plant.play_hour(next(updates), as_file=hour == 12)
            daemon.wait(lambda day=day: daemon.count("refits_total") >= 2 * (day + 1), f"the refits of day {day}")
            readings.append(now := read(daemon, processes))
            if day == 1 or day % max(1, days // 12) == 0:
                print(f"{day:5}" + "".join(f"{value:11.0f}" for value in now.values()), flush=True)
        fits = {key: int(daemon.count("refits_total", outcome=key)) for key in ("accepted", "refused", "failed")}
        samples, files = daemon.count("meter_samples_total"), daemon.count("inbox_files_total", outcome="done")
        with daemon.session(TOPICS.metered(FLEET, METERED)) as late:
            metered = json.loads(daemon.hear(late).payload)
    print(f"{24 * days} hours answered for both products, with as many API requests. Fits: {fits}")
    print(f"{samples:.0f} samples, {files:.0f} files, {plant.values} sets of values. Notices: {dict(plant.notices)}")
    last = history.known_at(begin + days * DAY).actuals.mw[-1, -1]
    faults = {
        "a fit failed": fits["failed"],
        "a file was not taken in": files != days,
        "the values did not move on": plant.values < days,
        "the meters' last actual is wrong": abs(metered["mw"][METERED][-1] - last) > 0.01,
    }
    if failed := [fault for fault, found in faults.items() if found]:
        raise SystemExit("; ".join(failed))
    return readings


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--model", choices=["refined", "joint"], default="refined")
    arguments = parser.parse_args()
    if arguments.days < 4:
        parser.error("--days must be 4 or more, so that there are quarters to compare")
    readings, quarter, grown = soak(arguments.days, arguments.model), arguments.days // 4, []
    # The first quarter is left for caches to fill.
    spans = readings[quarter : 2 * quarter], readings[-quarter:]
    print("From the second quarter to the last:")
    for name in ("daemon MB", "meters MB", "inbox MB", "handles", "threads"):
        early, late = (median(each[name] for each in span) for span in spans)
        print(f"  {name}: {early:.1f} to {late:.1f}")
        grown += [name] * (late > (MOST_GROWTH * early if name.endswith("MB") else early + MOST_MORE))
    if grown:
        raise SystemExit(f"these grew: {', '.join(grown)}")


if __name__ == "__main__":
    main()
