"""A year of hourly updates with daily refits, through Mosquitto and a daemon. Memory and file handles must stay flat.

    python -m benchmarks.soak [--days 365] [--sites 4] [--model refined]

The fleet is simulated, and time runs as fast as the daemon answers. Exits with 1 if anything grew or went unanswered.
"""

import argparse
from dataclasses import dataclass
from statistics import median

from benchmarks.daemons import TOPICS, actuals_message, serving, update_message
from windspread.domain.simulation import FIRST, Schedule, simulate
from windspread.domain.times import DAY, HOUR, format_time

FLEET, PRODUCT = "soak", "hourly"
# Enough to fill all that the daemon keeps, so that any growth after the start is a leak.
DAYS_BEFORE, WINDOW, RETENTION = 125, "60d", "125d"
# The allocator's own drift, and a connection or a refit's pipe that happens to be open.
MOST_GROWTH, MOST_MORE_HANDLES = 1.1, 3


@dataclass(frozen=True)
class Reading:
    memory_mb: float
    handles: int
    threads: int
    disk_mb: float


def read(daemon):
    disk = sum(path.stat().st_size for path in daemon.config.state_dir.rglob("*.sqlite*"))
    return Reading(daemon.memory_mb(), daemon.process.num_fds(), daemon.process.num_threads(), disk / 1e6)


def play_hour(daemon, feed, history, update):
    """Send the last hour's actuals and an update, and wait for the reduced set, which is the last of an answer."""
    feed.publish(actuals_message(FLEET, history.sites, history.known_at(update.issued).actuals[-1:]))
    feed.publish(update_message(FLEET, history.sites, update))
    while f'"issued":"{format_time(update.issued)}"'.encode() not in daemon.hear(feed).payload:
        pass


def soak(days, sites, model):
    history = simulate(sites, DAYS_BEFORE + days + 2, products={PRODUCT: Schedule(HOUR, HOUR, DAY)})
    begin, readings = FIRST + DAYS_BEFORE * DAY, []
    updates = history.since(begin + HOUR).updates(PRODUCT)
    with (
        serving({FLEET: history.known_at(begin)}, {"retention": RETENTION}, model=model, window=WINDOW) as daemon,
        daemon.session(TOPICS.reduced(FLEET, PRODUCT)) as feed,
    ):
        print("  day  memory MB  handles  threads  disk MB")
        for day in range(1, days + 1):
            for _ in range(24):
                play_hour(daemon, feed, history, next(updates))
            daemon.wait(lambda day=day: daemon.count("refits_total") > day, f"the refit of day {day}")
            readings.append(now := read(daemon))
            if day == 1 or day % max(1, days // 12) == 0:
                print(f"{day:5}{now.memory_mb:11.1f}{now.handles:9}{now.threads:9}{now.disk_mb:9.1f}", flush=True)
        fits = {key: daemon.count("refits_total", outcome=key) for key in ("accepted", "refused", "failed")}
    print(f"{24 * days} updates answered. Fits:", ", ".join(f"{count:g} {key}" for key, count in fits.items()))
    if fits["failed"]:
        raise SystemExit("a fit failed")
    return readings


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--sites", type=int, default=4)
    parser.add_argument("--model", choices=["refined", "joint"], default="refined")
    arguments = parser.parse_args()
    if arguments.days < 4:
        parser.error("--days must be 4 or more, so that there are quarters to compare")
    readings, quarter = soak(arguments.days, arguments.sites, arguments.model), arguments.days // 4
    # The first quarter is left for caches to fill.
    spans = readings[quarter : 2 * quarter], readings[-quarter:]
    memory, handles = (
        [median(getattr(each, name) for each in span) for span in spans] for name in ("memory_mb", "handles")
    )
    print(f"Second quarter to last: {memory[0]:.1f} to {memory[1]:.1f} MB, {handles[0]:g} to {handles[1]:g} handles")
    if memory[1] > MOST_GROWTH * memory[0] or handles[1] > handles[0] + MOST_MORE_HANDLES:
        raise SystemExit("memory or file handles grew")


if __name__ == "__main__":
    main()
