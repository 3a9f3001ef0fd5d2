"""The work loop. Other threads and signals only leave it something to call."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue

from paho.mqtt.reasoncodes import ReasonCode

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.service.answers.pools import Lanes
from windspread.service.fleet import Station
from windspread.service.fleets import Estate
from windspread.service.inputs.queue import InputQueue
from windspread.service.link import Link
from windspread.service.live_state import LiveState
from windspread.service.logs import configure_logging
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.plan import Plan
from windspread.service.refits.fitter import FitJob, FitResult, Fitter
from windspread.service.refits.product_model import Keeper
from windspread.service.scoring.worker import ScoringWorker
from windspread.service.session import Session
from windspread.service.shared import Shared
from windspread.service.systemd import Supervisor

log = logging.getLogger(__name__)
_TICK = 0.25
_STUCK_AFTER = 30.0
_PATIENCE_AT_EXIT = 3.0


class Daemon:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.metrics, self.board = plan, Metrics(), LiveState()
        self._calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._inbox, self._supervisor, lanes = InputQueue(), Supervisor(), Lanes()
        herald = Announcer(Topics(plan.config.mqtt.prefix), self.metrics, self.board, self.wake)
        self._shared = Shared(self.metrics, self.board, herald, lanes, ScoringWorker(lanes), self._calls.put)
        self._link = Link(plan.config.mqtt, plan.client_id, plan.fleets, self._inbox, self)
        self._estate = Estate(self._shared, lambda name: self._calls.put(partial(self._mark, name)))
        self._estate.configure(plan.fleets, plan.config)
        self._fitter, self._fitting = Fitter(), False
        self._session: Session | None = None
        self._marked: dict[str, None] = {}  # fleets that may have work, in turn
        self._unticked: list[Station] = []
        self._next_plan: Plan | None = None
        self._stopping = False
        self._progress = self._next_tick = time.monotonic()
        self._refusals: dict[str, float] = {}
        self.metrics.reload_ok.set(1)

    def health(self) -> str | None:
        stalled = time.monotonic() - self._progress
        return f"the work loop has made no progress for {stalled:.0f} s" if stalled > _STUCK_AFTER else None

    def readiness(self) -> str | None:
        if not self._link.subscribed:
            return "not connected to the broker"
        for name, station in self._estate.stations.items():
            if station.trouble:
                return station.trouble
            if any(desk.keeper.starting for desk in station.desks.values()):
                return f"fitting a model for {name}"
        return None

    def request_stop(self) -> None:
        self._stopping = True
        self.wake()

    def request_reload(self) -> None:
        self._calls.put(self._read_plan)

    def wake(self) -> None:
        self._calls.put(lambda: None)

    def on_session(self, session: Session) -> None:
        self._calls.put(partial(self._take_session, session))

    def on_refusal(self, message: Message, reason: ReasonCode) -> None:
        self._calls.put(partial(self._refused, message.topic, str(reason)))

    def on_smaller_limit(self, max_bytes: int) -> None:
        text = (
            f"the broker seems to refuse large messages without announcing its limit, so answers are now split to "
            f"{max_bytes} bytes; set mqtt.max_message_bytes to the broker's limit"
        )
        self._calls.put(partial(self._tell_all, "too_large", text))

    def run(self) -> None:
        """Until a stop is requested."""
        self._link.start()
        self._supervisor.tell("READY=1")
        while not self._stopping:
            self._turn()
        self._wind_down()

    def close(self) -> None:
        self._fitter.stop()
        self._shared.lanes.stop()
        self._estate.close()

    def _mark(self, fleet: str) -> None:
        self._marked[fleet] = None

    def _turn(self) -> None:
        self._make_calls(0 if self._unticked else max(0, self._next_tick - time.monotonic()))
        self._work()
        if self._next_plan and all(station.idle for station in self._estate.stations.values()):
            self._adopt(self._next_plan)
        self._tick()
        if self._session:
            self._shared.herald.speak(self._session)
        self._progress = time.monotonic()

    def _make_calls(self, patience: float) -> None:
        with suppress(Empty):
            self._calls.get(timeout=patience)()
        for _ in range(self._calls.qsize()):
            self._calls.get()()

    def _work(self) -> None:
        may_answer = self._session and self._session.open and not (self._stopping or self._next_plan)
        names, self._marked = [*self._marked, *self._inbox.fleets()], {}
        for name in dict.fromkeys(names):
            if (station := self._estate.stations.get(name)) is None:
                self._inbox.release(name, self._inbox.depth(name))
            elif not station.resting:
                with station.guarded():
                    station.work(self._inbox, self._session if may_answer else None)
                if any(desk.lacks_room for desk in station.desks.values()):
                    self._mark(name)

    def _tick(self) -> None:
        """One fleet's housekeeping for each turn, so that a message never waits for that of a hundred."""
        if self._unticked:
            station = self._unticked.pop()
            station.wake()
            with station.guarded():
                station.tick(self._inbox)
        elif time.monotonic() >= self._next_tick:
            self._unticked = list(self._estate.stations.values())
            self._next_tick = time.monotonic() + _TICK * max(1, len(self._unticked) / 25)
            self._announce_shed()
            self._start_fit()
            self.metrics.connected.set(self._link.subscribed)
            self.board.set_connected(self._link.subscribed)
            self._supervisor.progress(self.readiness() or "ready")

    def _take_session(self, session: Session) -> None:
        resized = self._session is None or self._session.max_bytes != session.max_bytes
        if self._session:  # before the first, all that is to be retained still waits to be sent
            self._shared.herald.restore()
        self._session = session
        self.metrics.connected.set(1)
        self.metrics.size_limit.set(session.max_bytes)
        for station in self._estate.stations.values():
            station.wake()
            for desk in station.desks.values() if resized else ():
                desk.check_retained()

    def _tell_all(self, code: str, message: str) -> None:
        for station in self._estate.stations.values():
            station.tell(code, message)

    def _refused(self, topic: str, reason: str) -> None:
        self.metrics.unsent.inc()
        address = self._shared.herald.topics.parse(topic)
        station = self._estate.stations.get(address.fleet) if address else None
        # Once a minute, and so not in a circle when notices are refused too.
        if station and time.monotonic() >= self._refusals.get(station.fleet.name, 0):
            self._refusals[station.fleet.name] = time.monotonic() + 60
            station.tell("not_answered", f"the broker refused a message on {topic} ({reason}); check its access rules")

    def _announce_shed(self) -> None:
        for (name, kind), count in self._inbox.take_shed().items():
            self.metrics.messages.labels(name, kind, "shed").inc(count)
            if station := self._estate.stations.get(name):
                station.tell("shed", f"{count} {kind} messages came too fast and were dropped; publish with QoS 1")
        herald = self._shared.herald
        if herald.shed and herald.silent:
            count, herald.shed = herald.shed, 0
            self._tell_all("shed", f"{count} notices came too fast to be published; they are in the daemon's log")

    def _start_fit(self) -> None:
        stations = self._estate.stations.values()
        keepers = [(desk.keeper, station) for station in stations for desk in station.desks.values()]
        for keeper, station in sorted(keepers, key=lambda pair: pair[0].urgency):
            if self._fitting or self._stopping:
                return
            with station.guarded():
                if job := keeper.claim_fit():
                    self._fitting = True
                    self._fitter.submit(job, partial(self._post_fit, keeper, job))

    def _post_fit(self, keeper: Keeper, job: FitJob, result: FitResult) -> None:
        self._calls.put(partial(self._fit_ended, keeper, job, result))

    def _fit_ended(self, keeper: Keeper, job: FitJob, result: FitResult) -> None:
        keeper.fit_ended(job, result)
        self._fitting = False
        self._mark(job.fleet.name)
        self._start_fit()

    def _read_plan(self) -> None:
        self._supervisor.reloading()
        try:
            self._next_plan = self.plan.reloaded()
        except (WindspreadError, OSError) as error:
            self._refuse_plan(error)

    def _adopt(self, plan: Plan) -> None:
        self._next_plan, self._unticked = None, []
        try:
            self._estate.configure(plan.fleets, plan.config)
        except (WindspreadError, OSError) as error:
            self._refuse_plan(error)
            return
        self.plan = plan
        configure_logging(plan.config.log)
        self._link.serve(plan.fleets)
        self.metrics.reload_ok.set(1)
        self._supervisor.tell("READY=1")
        log.info("reloaded %s", plan.path)

    def _refuse_plan(self, error: Exception) -> None:
        self.metrics.reload_ok.set(0)
        self._tell_all("reload_refused", f"the old settings stay in force: {error}")
        self._supervisor.tell("READY=1")

    def _wind_down(self) -> None:
        self._supervisor.tell("STOPPING=1")
        self._next_plan, deadline = None, time.monotonic() + _PATIENCE_AT_EXIT
        while self._link.subscribed and time.monotonic() < deadline and not self._finished():
            self._turn()
        self._link.stop(patience=1)
        log.info("stopped")

    def _finished(self) -> bool:
        return self._shared.herald.silent and all(station.idle for station in self._estate.stations.values())
