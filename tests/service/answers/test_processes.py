"""Answers that child processes make while many fleets wait."""

import shutil
from dataclasses import replace

import psutil
import pytest

from tests.support.brokers import wait_until
from tests.support.daemons import Daemon
from tests.support.in_process import InProcess
from tests.support.scene import FLEET, UPDATES, update
from windspread.config.file import load_config
from windspread.errors import InputError
from windspread.messages.topics import Topics
from windspread.service.answers import pools
from windspread.service.answers.computation import Computation
from windspread.service.answers.processes import AnswerProcesses


def children():
    return [each for each in psutil.Process().children() if "windspread.service.answers.child" in each.cmdline()]


def test_a_child_spares_work_and_neither_its_fault_nor_its_death_costs_an_answer(files):
    with files.store() as store:
        model, history = store.models.in_service("day_ahead").model, store.history.read()
    work = Computation(model, load_config(files.path).fleet(), UPDATES[0], history, Topics(), 262_144)
    processes, expected = AnswerProcesses(1), work.outlook_only().fingerprint
    try:
        computed = wait_until(lambda: processes.submit(work), "the child to load").result()
        assert (computed.fingerprint, len(computed.reduced.mw)) == (expected, 3)
        assert processes.submit(replace(work, max_bytes=100)).result().batch is None
        with pytest.raises(InputError, match="the model is of day_ahead"):
            processes.submit(replace(work, update=replace(UPDATES[0], product="other"))).result()
        assert processes.submit(work).result().batch

        [child] = children()
        child.kill()
        assert processes.submit(work).result().fingerprint == expected
        assert processes.submit(work) is None
    finally:
        processes.stop()


def test_a_crowd_of_fleets_gets_the_same_bytes_as_without_children(tmp_path, fitted_state, monkeypatch):
    names, made = [f"fleet{index}" for index in range(12)], []
    submit = AnswerProcesses.submit

    def answers(count):
        monkeypatch.setattr(pools, "usable_processes", lambda: count)
        files = Daemon(tmp_path / str(count), {}, fleets=dict.fromkeys(names, FLEET))
        for name in names:
            shutil.copytree(fitted_state / "north", files.folder / "state" / name)
        with InProcess(files.path) as served:
            # The second round is a correction, whose revision a child does not know.
            for round_, scale in enumerate((1, 0.5), 1):
                served.output.open = False
                for name in names:
                    served.send(f"windspread/{name}/forecast/day_ahead", update(scale=scale))
                served.output.open = True
                served.output.wait("windspread/+/reduced/day_ahead", round_ * len(names))
        return sorted((each.topic, each.payload) for each in served.output.heard if b'"revision"' in each.payload)

    def once_loaded(processes, work):
        made.append(wait_until(lambda: submit(processes, work), "a child to load"))
        return made[-1]

    alone = answers(0)
    monkeypatch.setattr(AnswerProcesses, "submit", once_loaded)
    assert answers(1) == alone
    assert made
    assert all(each.result().batch for each in made)
    wait_until(lambda: not children(), "the child to end")
