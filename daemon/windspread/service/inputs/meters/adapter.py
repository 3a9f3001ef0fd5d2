"""The daemon's side of the meters: it starts a process for each fleet, and hands on the actuals that it reports."""

import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby

import numpy as np
from prometheus_client import CollectorRegistry, Counter, Gauge

from windspread.domain.fleet import Fleet
from windspread.domain.times import format_time
from windspread.messages.checking import check_actuals
from windspread.messages.message import Message, to_json
from windspread.messages.notices import Origin
from windspread.messages.topics import Topics
from windspread.service.child_process import ChildProcess
from windspread.service.inputs.meters.orders import LEAVE, STORED, ClosedInterval, MeterOrder, MeterReport
from windspread.service.inputs.meters.status import STATUS_FILE, meter_status
from windspread.service.inputs.per_fleet import FleetInput, PerFleetAdapter
from windspread.service.live_state import LiveState
from windspread.service.plan import Plan
from windspread.service.ports import Delivery, Host, Records

_OUTCOMES = ("accepted", "repeated", "retained", "refused")
_BYTES_PER_ACTUAL = 200
# The newest intervals of a backlog that a site's `metered` topic shows.
_MOST_SHOWN = 48
_LEAVING_SECONDS = 5


class MetersAdapter(PerFleetAdapter[MeterOrder]):
    def __init__(self, plan: Plan, host: Host, registry: CollectorRegistry, live: LiveState) -> None:
        super().__init__(plan, host)
        self._live = live
        self._samples = Counter(
            "windspread_meter_samples", "Samples of meters.", ["fleet", "outcome"], registry=registry
        )
        self._sources = Gauge(
            "windspread_meter_sources", "Turbines and meters, by state.", ["fleet", "site", "state"], registry=registry
        )

    def configure(self, plan: Plan) -> None:
        super().configure(plan)
        for name in plan.fleets:
            self._live.set_meters(name, partial(meter_status, plan.config.state_dir, name))
            if name not in self._inputs:
                with suppress(OSError):
                    (plan.config.state_dir / name / STATUS_FILE).unlink()

    def _orders(self, plan: Plan) -> Mapping[str, MeterOrder]:
        config = plan.config
        return {
            name: MeterOrder(
                # Without what meters do not use, a reload that changes only that leaves them running.
                replace(fleet, products={}, regions={}),
                config.fleets[name].meters,
                config.mqtt,
                f"{plan.client_id}-meters-{name}",
                config.state_dir / name,
                config.log,
                plan.standby,
            )
            for name, fleet in plan.fleets.items()
            if config.fleets[name].meters
        }

    def _input(self, fleet: str, order: MeterOrder) -> "MetersInput":
        return MetersInput(order, self._host, self._samples, self._sources)


class MetersInput(FleetInput[MeterOrder]):
    def __init__(self, order: MeterOrder, host: Host, samples: Counter, sources: Gauge) -> None:
        super().__init__(order.fleet.name, order, host)
        self._samples, self._sources = samples, sources
        self._topics = Topics(order.mqtt.prefix)
        self._labels: set[tuple[str, str]] = set()
        self._shown: dict[str, int] = {}  # by site: the newest start on its `metered` topic
        self._sending = threading.Lock()
        for outcome in _OUTCOMES:
            samples.labels(self.fleet, outcome)

    def stop(self) -> None:
        super().stop()
        self._forget_sources()

    def remove(self) -> None:
        """The child first drops its subscriptions, for which the daemon does not wait."""
        self._stopping.set()
        if child := self._child:
            self._tell(child, LEAVE)
            (timer := threading.Timer(_LEAVING_SECONDS, child.kill)).daemon = True
            timer.start()
        self._forget_sources()
        for site in list(self._shown):
            self._host.retain(Message(self._topics.metered(self.fleet, site), b"", retain=True))

    def _child_module(self) -> str:
        return "windspread.service.inputs.meters.child"

    def _serve(self, child: ChildProcess) -> None:
        self._tell(child, self.order)
        while True:
            report: MeterReport = child.connection.recv()
            if self._stopping.is_set():
                continue
            if report.failure:
                self._fail(report.failure, report.trouble or "")
                return
            self.trouble = report.trouble and f"{self.fleet}: meters: {report.trouble}"
            self._count(report)
            for notice in report.notices:
                self._host.notify(self.fleet, notice.code, notice.message, notice.topic or None)
            if report.actuals:
                size, read = _BYTES_PER_ACTUAL * len(report.actuals), partial(self._records, report.actuals)
                self._offer(
                    Delivery(
                        self.fleet, "actual", "meters", time.time(), size, read, partial(self._tell, child, STORED)
                    )
                )
                self._show(report.actuals)

    def _tell(self, child: ChildProcess, word: object) -> None:
        # A child that has ended reports the same actuals again when it is back.
        with self._sending, suppress(OSError):
            child.connection.send(word)

    def _count(self, report: MeterReport) -> None:
        for outcome, count in report.counts.items():
            self._samples.labels(self.fleet, outcome).inc(count)
        for labels, count in report.sources.items():
            self._sources.labels(self.fleet, *labels).set(count)
            self._labels.add(labels)

    def _forget_sources(self) -> None:
        for labels in list(self._labels):
            self._sources.remove(self.fleet, *labels)

    def _records(self, closed: Sequence[ClosedInterval], fleet: Fleet) -> Records:
        if (fleet.step, fleet.grid_offset) != (self.order.fleet.step, self.order.fleet.grid_offset):
            return [], []
        checked = []
        for run in _consecutive(closed, fleet.step):
            first, steps = run[0].start, (run[-1].start - run[0].start) // fleet.step + 1
            mw = {site: np.full(steps, np.nan) for site in {each.site for each in run}}
            for site, start, value in run:
                mw[site][(start - first) // fleet.step] = value
            checked.append(check_actuals(fleet, first, mw, origin=Origin("meters")))
        return [each.record for each in checked], [notice for each in checked for notice in each.notices][:10]

    def _show(self, closed: Sequence[ClosedInterval]) -> None:
        """Publish each site's newest actuals, since nobody else on the broker has them."""
        for site, own in groupby(sorted(closed), lambda each: each.site):
            *_, run = _consecutive(list(own)[-_MOST_SHOWN:], self.order.fleet.step)
            if run[-1].start >= self._shown.get(site, 0):
                self._shown[site] = run[-1].start
                fields = {"start": format_time(run[0].start), "mw": {site: [round(each.mw, 6) for each in run]}}
                self._host.retain(Message(self._topics.metered(self.fleet, site), to_json(fields), retain=True))


def _consecutive(closed: Sequence[ClosedInterval], step: int) -> Iterator[Sequence[ClosedInterval]]:
    """Cut what is in order of time wherever an interval is skipped."""
    first = 0
    for at in range(1, len(closed) + 1):
        if at == len(closed) or closed[at].start - closed[at - 1].start > step:
            yield closed[first:at]
            first = at
