"""The states of an answer and of a product's queue, driven one piece of work at a time and without threads."""

from collections import deque
from concurrent.futures import Executor, Future
from functools import partial
from types import SimpleNamespace

import pytest

from tests.support.in_process import MemoryOutput
from tests.support.scene import SCENARIOS, TOTAL, UPDATES
from windspread.config.file import load_config
from windspread.domain.settings import ScenarioSettings
from windspread.messages.topics import Topics
from windspread.service.answers import pools
from windspread.service.answers.dispatcher import Dispatcher, QueueState
from windspread.service.answers.history_cache import HistoryCache
from windspread.service.answers.job import AnswerJob, AnswerState
from windspread.service.answers.pools import WorkerPools
from windspread.service.metrics import Metrics
from windspread.service.outputs.announcer import Announcer
from windspread.service.ports import Outcome
from windspread.store.database import StoreError


class Driver(Executor):
    """A dispatcher whose pools do nothing until `step` is called."""

    def __init__(self, fleet, store):
        self.store, self.output, self.work, self.jobs = store, MemoryOutput(), deque(), []
        self.model, pools = store.models.in_service("day_ahead").model, WorkerPools(lambda *_: self)
        announcer = Announcer(Topics(), lambda: None)
        self._job = partial(
            AnswerJob,
            pools=pools,
            announcer=announcer,
            latency=Metrics().latency,
            on_revised=lambda *_: None,
            wake=lambda: None,
        )
        history = HistoryCache(store.history)
        self.dispatcher = Dispatcher(fleet, "day_ahead", store.queue, history, pools, self._start, lambda *_: None)

    def _start(self, *arguments):
        self.jobs.append(self._job(*arguments))
        return self.jobs[-1]

    def submit(self, function, *arguments):
        self.work.append((future := Future(), partial(function, *arguments)))
        return future

    def step(self):
        """Do the oldest piece of work, then one turn of the work loop."""
        if self.work:
            future, call = self.work.popleft()
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
        self.dispatcher.collect()
        self.dispatcher.settle()
        self.dispatcher.start_next(self.model, self.output)

    def run(self):
        self.step()
        while self.work:
            self.step()

    @property
    def owed(self):
        return self.store.queue.owed_counts().get("day_ahead", 0)


@pytest.fixture
def driver(files):
    with files.store() as store:
        store.queue.accept(UPDATES[0], 0)
        yield Driver(load_config(files.path).fleet(), store)


def test_an_answer_passes_through_its_states_and_is_settled_last(driver):
    seen = []
    for _ in range(4):
        driver.step()
        seen.append((driver.jobs[0].state.name, len(driver.output.heard), driver.owed))
    assert seen == [("COMPUTING", 0, 1), ("PUBLISHING", 0, 1), ("REDUCING", 4, 1), ("DONE", 5, 0)]


def test_the_revision_is_on_record_before_anything_is_sent(driver):
    driver.step()
    driver.step()
    assert (driver.store.queue.last_answer(UPDATES[0])[0], driver.output.heard) == (0, [])


def test_a_lost_message_interrupts_the_answer_and_it_is_given_again(driver):
    losses = [Outcome.LOST]
    driver.output.outcome = lambda message: losses.pop() if losses and message.topic == SCENARIOS else Outcome.DELIVERED
    driver.run()
    assert [job.state for job in driver.jobs] == [AnswerState.INTERRUPTED, AnswerState.DONE]
    assert [each.json["revision"] for each in driver.output.on(TOTAL)] == [0, 0]
    assert driver.owed == 0


def test_a_refusal_blocks_the_queue_until_it_is_resumed(driver):
    driver.output.outcome = lambda message: Outcome.REFUSED if message.topic == TOTAL else Outcome.DELIVERED
    driver.run()
    driver.output.outcome = lambda message: Outcome.DELIVERED
    driver.store.queue.accept(UPDATES[1], 0)
    driver.run()
    assert (driver.dispatcher.state, driver.owed) == (QueueState.BLOCKED, 2)
    driver.dispatcher.resume(resized=False)
    driver.run()
    assert (driver.dispatcher.state, driver.owed) == (QueueState.FLOWING, 0)


def test_a_refusal_that_ends_while_the_answer_is_under_way_does_not_block_for_ever(driver):
    driver.output.outcome = lambda message: Outcome.REFUSED
    for _ in range(3):
        driver.step()
    driver.output.outcome = lambda message: Outcome.DELIVERED
    driver.dispatcher.resume(resized=False)
    driver.run()
    assert (driver.jobs[0].state, len(driver.output.on(TOTAL)), driver.owed) == (AnswerState.REFUSED, 1, 0)


def test_a_store_that_fails_interrupts_the_answer_and_frees_its_room(driver, files):
    driver.step()
    room = driver.jobs[0].pool.room
    driver.store.database.wait_for_locks(0)
    with files.store() as other, other.database.writing(), pytest.raises(StoreError):
        driver.step()
    assert (driver.jobs[0].state, driver.jobs[0].pool.room) == (AnswerState.INTERRUPTED, room + 1)
    driver.run()
    assert (len(driver.output.on(TOTAL)), driver.owed) == (1, 0)


def test_work_that_can_wait_does_so_until_no_small_answer_is_under_way(monkeypatch):
    workers, pauses = WorkerPools(), []
    pool = workers.pool_for(UPDATES[0], ScenarioSettings())

    def pause(seconds):
        pauses.append(seconds)
        pool.room += len(pauses) == 3

    monkeypatch.setattr(pools, "time", SimpleNamespace(sleep=pause, monotonic=lambda: sum(pauses)))
    workers.let_answers_pass()
    assert not pauses
    pool.room -= 1
    workers.let_answers_pass()
    assert len(pauses) == 3
    pool.room -= 1
    workers.let_answers_pass()
    assert 0.1 <= sum(pauses[3:]) < 0.12
    workers.stop()
