"""The work loop, and the `Host` of the adapters. Other threads and signals only leave it something to call."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue

from windspread.errors import WindspreadError
from windspread.messages.message import Message
from windspread.messages.topics import Topics
from windspread.service.answers.pools import WorkerPool, WorkerPools
from windspread.service.fleet import FleetService
from windspread.service.fleets import ServedFleets
from windspread.service.inputs.queue import InputQueue
from windspread.service.live_state import LiveState
from windspread.service.logs import configure_logging
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.plan import Plan
from windspread.service.ports import Adapter, Delivery, Output
from windspread.service.refits.fitter import FitResult, Fitter
from windspread.service.refits.product_model import ProductModel
from windspread.service.scoring.thread import ScoringThread
from windspread.service.systemd import Supervisor

log = logging.getLogger(__name__)
_TICK = 0.25
_STUCK_AFTER = 30.0
_PATIENCE_AT_EXIT = 3.0


class Daemon:
    def __init__(self, plan: Plan) -> None:
        self.plan, self.metrics, self.live = plan, Metrics(), LiveState(state_dir=plan.config.state_dir)
        self._calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._inputs, self._supervisor, self._pools = InputQueue(), Supervisor(), WorkerPools()
        self._announcer = Announcer(Topics(plan.config.mqtt.prefix), self._wake)
        self._member: str | None = None  # of a pair: `first` or `standby`
        self._scoring = ScoringThread(self.metrics.registry, self._pools.let_answers_pass)
        serve = partial(
            FleetService,
            inputs=self._inputs,
            pools=self._pools,
            announcer=self._announcer,
            scoring=self._scoring,
            metrics=self.metrics,
            live=self.live,
            member=lambda: self._member,
            post=self._calls.put,
            wake=lambda name: self._calls.put(partial(self._mark, name)),
        )
        self._fleets = ServedFleets(serve, self._announcer, self.metrics, self.live)
        self._fleets.configure(plan.fleets, plan.config)
        self._fitter, self._fitting = Fitter(), False
        self._adapters: list[Adapter] = []
        self._output: Output | None = None
        self._marked: dict[str, None] = {}  # fleets that may have work, in turn
        self._with_input: dict[str, None] = {}  # the same, but one has a turn at a time
        self._awaiting_room: dict[str, list[WorkerPool]] = {}  # by fleet, the longest waiting first
        self._unticked: list[FleetService] = []
        self._next_plan: Plan | None = None
        self._stopping = False
        self._progress = self._next_tick = time.monotonic()
        self.metrics.reload_ok.set(1)

    def attach(self, adapter: Adapter) -> None:
        """Before `run`, which starts and stops it."""
        self._adapters.append(adapter)

    def offer(self, delivery: Delivery) -> bool:
        taken = self._inputs.offer(delivery)
        if taken:
            self._calls.put(partial(self._with_input.setdefault, delivery.fleet))
        elif delivery.droppable:
            self.metrics.messages.labels(delivery.fleet, delivery.kind, "shed").inc()
        return taken

    def store_failing(self, fleet: str) -> bool:
        service = self._fleets.by_name.get(fleet)
        return service is not None and service.failures.lasting

    def use(self, output: Output) -> None:
        self._calls.put(partial(self._use, output))

    def notify(self, fleet: str | None, code: str, message: str, topic: str | None = None) -> None:
        self._calls.put(partial(self._notify, fleet, code, message, topic))

    def retain(self, message: Message) -> None:
        self._announcer.retain(message)
        self._wake()

    def join_pair(self) -> None:
        """Share from now on what has been answered."""
        self._member = "standby" if self.plan.standby else "first"

    def hear_progress(self, fleet: str, product: str, payload: bytes) -> None:
        """Follow what a pair has answered."""
        self._calls.put(partial(self._hear_progress, fleet, product, payload))

    def caught_up(self) -> bool:
        """Whether all that has come is stored, and all that the other of a pair has answered is struck off."""
        products = (product for service in self._fleets.by_name.values() for product in service.products.values())
        waiting = any(not self.store_failing(fleet) for fleet in self._inputs.fleets())
        return not waiting and not any(product.progress.behind for product in products)

    def answerable(self) -> int:
        """How many products could be answered now."""
        working = [] if self.health() else [each for each in self._fleets.by_name.values() if not each.failures.lasting]
        return sum(product.refits.model is not None for service in working for product in service.products.values())

    def health(self) -> str | None:
        """Why the daemon should be restarted, or None."""
        stalled = time.monotonic() - self._progress
        return f"the work loop has made no progress for {stalled:.0f} s" if stalled > _STUCK_AFTER else None

    def readiness(self) -> str | None:
        """Why the daemon is not ready, or None."""
        parts: list[Adapter | FleetService] = [*self._adapters, *self._fleets.by_name.values()]
        return next(filter(None, (part.trouble for part in parts)), None)

    def request_stop(self) -> None:
        self._stopping = True
        self._wake()

    def request_reload(self) -> None:
        self._calls.put(self._read_plan)

    def run(self) -> None:
        """Until a stop is requested."""
        for adapter in self._adapters:
            adapter.start()
        self._supervisor.tell("READY=1")
        while not self._stopping:
            self._turn()
        self._wind_down()

    def close(self) -> None:
        self._fitter.stop()
        self._pools.stop()
        self._scoring.stop()
        self._fleets.close()

    @property
    def _open_output(self) -> Output | None:
        return self._output if self._output and self._output.open else None

    @property
    def _idle(self) -> bool:
        return all(service.idle for service in self._fleets.by_name.values())

    def _wake(self) -> None:
        self._calls.put(lambda: None)

    def _mark(self, fleet: str) -> None:
        self._marked[fleet] = None

    def _turn(self) -> None:
        with suppress(Empty):
            busy = self._unticked or self._with_input
            self._calls.get(timeout=0 if busy else max(0, self._next_tick - time.monotonic()))()
        for _ in range(self._calls.qsize()):
            self._calls.get()()
        self._work()
        if self._next_plan and self._idle:
            self._adopt(self._next_plan)
        self._tick()
        if output := self._open_output:
            self._announcer.flush(output)
        elif self.live.standby:
            self._announcer.discard()
        self._progress = time.monotonic()

    def _work(self) -> None:
        output = None if self._stopping or self._next_plan else self._open_output
        # Storing waits for the disk, so answers are moved on between one fleet's input and the next's.
        names, self._marked = [*self._marked, *islice(self._with_input, 1)], {}
        for name in dict.fromkeys(names):
            self._with_input.pop(name, None)
            self._give_turn(name, output)
        for name, pools in list(self._awaiting_room.items()):
            if any(pool.room for pool in pools):
                del self._awaiting_room[name]
                self._give_turn(name, output)

    def _give_turn(self, name: str, output: Output | None) -> None:
        if (service := self._fleets.by_name.get(name)) is None:
            self._inputs.release(name, self._inputs.depth(name))
        elif not service.failures.paused:
            with service.failures.caught():
                service.work(output)
            if pools := [each.answers.awaited for each in service.products.values() if each.answers.awaited]:
                self._awaiting_room[name] = pools

    def _tick(self) -> None:
        """One fleet's housekeeping for each turn, so that a message never waits for that of a hundred."""
        if self._unticked:
            service = self._unticked.pop()
            service.wake()
            with service.failures.caught():
                service.tick()
        elif time.monotonic() >= self._next_tick:
            self._unticked = list(self._fleets.by_name.values())
            self._with_input.update(dict.fromkeys(self._inputs.fleets()))  # what could not be stored is tried again
            self._next_tick = time.monotonic() + _TICK * max(1, len(self._unticked) / 25)
            self._report_shed_notices()
            self._start_fit()
            self.live.set_connected(self._open_output is not None or self.live.standby)
            self._supervisor.progress(self.readiness() or "ready")

    def _use(self, output: Output) -> None:
        before, self._output = self._output, output
        self._announcer.restore()
        for service in self._fleets.by_name.values():
            service.wake()
            for product in service.products.values():
                product.resume(resized=before is None or before.max_bytes != output.max_bytes)

    def _hear_progress(self, fleet: str, product: str, payload: bytes) -> None:
        if (service := self._fleets.by_name.get(fleet)) and product in service.products:
            service.products[product].hear_progress(payload)
            self._mark(fleet)

    def _notify(self, fleet: str | None, code: str, message: str, topic: str | None = None) -> None:
        for name, service in self._fleets.by_name.items():
            if fleet in (None, name):
                service.notifier.tell(code, message, topic)

    def _report_shed_notices(self) -> None:
        if self._announcer.shed and self._announcer.idle:
            count, self._announcer.shed = self._announcer.shed, 0
            self._notify(None, "shed", f"{count} notices came too fast to be published; they are in the daemon's log")

    def _start_fit(self) -> None:
        services = self._fleets.by_name.values()
        candidates = [(product.refits, service) for service in services for product in service.products.values()]
        for refits, service in sorted(candidates, key=lambda pair: pair[0].urgency):
            if self._fitting or self._stopping:
                return
            with service.failures.caught():
                if job := refits.claim_fit():
                    self._fitting = True
                    self._fitter.submit(job, partial(self._post_fit, refits))

    def _post_fit(self, refits: ProductModel, result: FitResult) -> None:
        self._calls.put(partial(self._fit_ended, refits, result))

    def _fit_ended(self, refits: ProductModel, result: FitResult) -> None:
        refits.fit_ended(result)
        self._fitting = False
        self._mark(refits.fleet.name)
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
            self._fleets.configure(plan.fleets, plan.config)
        except (WindspreadError, OSError) as error:
            self._refuse_plan(error)
            return
        self.plan = plan
        configure_logging(plan.config.log)
        for adapter in self._adapters:
            adapter.configure(plan)
        self.metrics.reload_ok.set(1)
        self._supervisor.tell("READY=1")
        log.info("reloaded %s", plan.path)

    def _refuse_plan(self, error: Exception) -> None:
        self.metrics.reload_ok.set(0)
        self._notify(None, "reload_refused", f"the old settings stay in force: {error}")
        self._supervisor.tell("READY=1")

    def _wind_down(self) -> None:
        self._supervisor.tell("STOPPING=1")
        self._next_plan, deadline = None, time.monotonic() + _PATIENCE_AT_EXIT
        while self._open_output and time.monotonic() < deadline and not (self._announcer.idle and self._idle):
            self._turn()
        for adapter in reversed(self._adapters):
            adapter.stop()
        log.info("stopped")
