"""A fleet served through the two ports, with no broker."""

import shutil
import threading
import time

from tests.support.brokers import wait_until
from tests.support.in_process import InProcess, MemoryOutput
from tests.support.scene import ACTUAL, AREAS, FLEET, FORECAST, NOTICE, REDUCED, SCENARIOS, TOTAL, actuals, update
from windspread.service import fleet as fleet_module
from windspread.service.answers.computation import Computation
from windspread.service.ports import Delivery, Outcome
from windspread.store.database import Database, StoreError


def ids(output, topic):
    return [each.json["id"] for each in output.on(topic)]


def test_an_update_goes_in_at_one_port_and_its_answer_comes_out_at_the_other(files):
    with InProcess(files.path) as served:
        served.send(FORECAST, update(id="first"))
        with files.store() as store:
            assert store.queue.newest("day_ahead").id == "first", "the input is told only once it is durable"
        served.wait_idle()
    answer = [each.topic for each in served.output.heard if b'"revision"' in each.payload]
    assert answer == [TOTAL, f"{AREAS}/alpha", f"{AREAS}/bravo", SCENARIOS, REDUCED]


def test_what_a_closed_output_lost_goes_through_the_next(files):
    def close_at_the_scenarios(message):
        served.output.open = message.topic != SCENARIOS
        return Outcome.DELIVERED if served.output.open else Outcome.LOST

    with InProcess(files.path) as served:
        served.output.outcome = close_at_the_scenarios
        served.send(FORECAST, update(id="lost"))
        wait_until(lambda: not served.output.open)
        served.daemon.use(second := MemoryOutput())
        assert second.wait(SCENARIOS)[0].json["revision"] == 0
        served.wait_idle()
        assert served.metric("answers_total", fleet="north", product="day_ahead", outcome="answered") == 1


def test_a_refused_answer_stays_owed_while_other_topics_go_on(files):
    with InProcess(files.path) as served:
        served.output.outcome = lambda message: Outcome.REFUSED if message.topic == TOTAL else Outcome.DELIVERED
        for day in range(3):
            served.send(FORECAST, update(day, id=str(day)))
        served.output.wait(REDUCED, 3)
        assert served.metric("queue_depth", fleet="north", queue="answer") == 3
        assert served.metric("answers_total", fleet="north", product="day_ahead", outcome="answered") == 0

        served.output.outcome = lambda message: Outcome.DELIVERED
        served.daemon.use(served.output)
        served.wait_idle()
    assert {"0", "1", "2"} == set(ids(served.output, TOTAL))
    assert [each.json["id"] for each in served.output.on(TOTAL) if each.retain][-1] == "2"


def test_only_the_work_loop_writes_to_the_store(files, monkeypatch):
    writers, writing = set(), Database.writing
    monkeypatch.setattr(
        Database,
        "writing",
        lambda *args, **keys: writers.add((args[0].path, threading.get_ident())) or writing(*args, **keys),
    )
    with InProcess(files.path) as served:
        for scale in (1, 0.5):
            served.send(FORECAST, update(scale=scale))
        served.send(ACTUAL, actuals())
        served.wait_idle()
    assert len({thread for path, thread in writers if path == files.store_file()} - {threading.get_ident()}) == 1


def test_a_bug_is_not_blamed_on_the_store(files, monkeypatch):
    with InProcess(files.path) as served:
        with monkeypatch.context() as patch:
            patch.setattr(fleet_module, "take_in", lambda *_: 1 / 0)
            stored = served.offer(FORECAST, update())
            assert "ZeroDivisionError" in served.output.wait(NOTICE, code="internal_error")[0].json["message"]
            assert "bug" in served.daemon.readiness()
            assert not stored.is_set()
        served.output.wait(TOTAL)
        assert served.metric("store_ok", fleet="north") == 1
    assert len(served.output.on(NOTICE)) == 1


def test_an_answer_that_began_before_a_failed_commit_is_never_sent(files, monkeypatch):
    take_in, begun, compute = fleet_module.take_in, threading.Event(), Computation.outlook_only

    def fail_to_commit(deliveries, fleet, store, before_commit):
        def fail(batch):
            before_commit(batch)
            begun.wait(30)
            raise StoreError("the disk is gone")

        return take_in(deliveries, fleet, store, fail)

    monkeypatch.setattr(Computation, "outlook_only", lambda *given: (compute(*given), begun.set())[0])
    with InProcess(files.path) as served:
        with monkeypatch.context() as patch:
            patch.setattr(fleet_module, "take_in", fail_to_commit)
            stored = served.offer(FORECAST, update(id="late"))
            served.output.wait(NOTICE, code="store_failed")
            wait_until(lambda: served.metric("store_ok", fleet="north") == 0)
            assert (begun.is_set(), stored.is_set(), served.output.on(TOTAL)) == (True, False, [])
        served.output.wait(REDUCED)
        served.wait_idle()
        assert not served.daemon._pools.is_answering
    assert ids(served.output, TOTAL) == ["late"]


def test_answers_go_out_while_the_input_of_other_fleets_waits(files):
    names, answered = [f"fleet{index}" for index in range(20)], []
    for name in names:
        shutil.copytree(files.store_file().parent, files.store_file(name).parent)
    files.configure(fleets={"north": FLEET} | dict.fromkeys(names, FLEET))

    def read_slowly(_fleet):
        time.sleep(0 if any(answered) else 0.3)
        answered.append(bool(served.output.on(TOTAL)))
        return [], []

    def burst():
        served.offer(FORECAST, update())
        for name in names:
            served.daemon.offer(Delivery(name, "actual", "somewhere", 0, 1, read_slowly, lambda: None))

    with InProcess(files.path) as served:
        served.daemon._calls.put(burst)
        wait_until(lambda: len(answered) == len(names))
    assert answered[-1]


def test_a_delivery_that_crashes_its_reader_is_refused_as_a_bug(files):
    with InProcess(files.path) as served:
        stored = threading.Event()
        served.daemon.offer(Delivery("north", "actual", "somewhere", 0, 1, lambda fleet: 1 / 0, stored.set))
        assert served.output.wait(NOTICE, code="internal_error")[0].json["topic"] == "somewhere"
        assert stored.is_set()


def test_a_fleet_whose_store_fails_leaves_room_for_the_others(files):
    shutil.copytree(files.store_file().parent, files.store_file("south").parent)
    files.configure(fleets={"north": FLEET, "south": dict(FLEET)})
    with InProcess(files.path) as served, files.store("south") as store, store.database.writing():
        large = actuals(padding="x" * 2**20)
        waiting = [served.offer("windspread/south/actual", large) for _ in range(32)]
        assert not served.daemon.offer(Delivery("south", "actual", "", 0, 1, lambda fleet: ([], []), lambda: None))
        served.send(FORECAST, update())
        served.output.wait(REDUCED)
        assert not any(each.is_set() for each in waiting)
