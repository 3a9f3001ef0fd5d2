"""An adapter that runs one thread for each fleet that asks for it, and replaces the thread when its settings change."""

import logging
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Generic, TypeVar

from windspread.service.child_process import ChildProcess
from windspread.service.logs import bug_report
from windspread.service.plan import Plan
from windspread.service.ports import Delivery, Host

log = logging.getLogger(__name__)
_RETRY_PAUSE = 2.0

Order = TypeVar("Order")


class FleetInput(ABC, Generic[Order]):
    """One fleet's input, on a thread of its own with a child process. After a failure it begins again."""

    def __init__(self, fleet: str, order: Order, host: Host) -> None:
        self.fleet, self.order, self._host = fleet, order, host
        self.trouble: str | None = f"{fleet}: an input is starting"
        self._stopping = threading.Event()
        self._child: ChildProcess | None = None
        self._thread = threading.Thread(target=self._keep_serving, name=type(self).__name__, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if child := self._child:
            child.kill()
        self._thread.join(2)

    def remove(self) -> None:
        """Stop, as the fleet no longer has this input."""
        self.stop()

    @abstractmethod
    def _serve(self, child: ChildProcess) -> None:
        """Work until `_stopping` is set. Return, or let `EOFError` pass, to begin again with a new child."""

    @abstractmethod
    def _child_module(self) -> str: ...

    def _offer(self, delivery: Delivery) -> None:
        """Wait until the daemon has room for it, or this input stops."""
        while not self._stopping.is_set() and not self._host.offer(delivery):
            self._stopping.wait(0.1)

    def _fail(self, code: str, trouble: str) -> None:
        if trouble != self.trouble and not self._stopping.is_set():
            self.trouble = trouble
            self._host.notify(self.fleet, code, trouble)

    def _keep_serving(self) -> None:
        while not self._stopping.is_set():
            try:
                self._child = ChildProcess(self._child_module())
                if not self._stopping.is_set():
                    self._serve(self._child)
            except (EOFError, OSError) as error:
                ended = f"the process {self._child_module()} ended or could not start ({error!r}), and is started again"
                self._fail("internal_error", f"{ended}; see the log, and whether memory ran out")
            except Exception as error:
                log.exception("an input failed", extra={"fleet": self.fleet})
                self._fail("internal_error", f"an input failed: {bug_report(error)}")
            if self._child:
                self._child.close()
            self._stopping.wait(_RETRY_PAUSE)


class PerFleetAdapter(ABC, Generic[Order]):
    def __init__(self, plan: Plan, host: Host) -> None:
        self._plan, self._host = plan, host
        self._inputs: Mapping[str, FleetInput[Order]] = {}
        self._started = False

    @property
    def trouble(self) -> str | None:
        if not self._started and self._orders(self._plan):
            return "the inputs are starting"
        return next(filter(None, (each.trouble for each in self._inputs.values())), None)

    def start(self) -> None:
        self.configure(self._plan)
        self._started = True

    def configure(self, plan: Plan) -> None:
        self._plan, orders = plan, self._orders(plan)
        kept = {name: each for name, each in self._inputs.items() if each.order == orders.get(name)}
        for name in self._inputs.keys() - kept.keys():
            self._inputs[name].stop() if name in orders else self._inputs[name].remove()
        new = {name: self._input(name, order) for name, order in orders.items() if name not in kept}
        self._inputs = kept | new
        for each in new.values():
            each.start()

    def stop(self) -> None:
        for each in self._inputs.values():
            each.stop()

    @abstractmethod
    def _orders(self, plan: Plan) -> Mapping[str, Order]:
        """For each fleet that has this input, all the settings that it works by."""

    @abstractmethod
    def _input(self, fleet: str, order: Order) -> FleetInput[Order]: ...
