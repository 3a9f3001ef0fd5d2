"""A product that follows another: when it issues an update, and when it keeps quiet."""

import random
import shutil
import time

import numpy as np
import pytest

from tests.support.daemons import Daemon, actuals_message
from tests.support.in_process import InProcess
from tests.support.scene import ACTUAL, FLEET, FORECAST, NOTICE, SPLIT, WHOLE, actuals, update
from windspread.domain.times import DAY, HOUR, format_time
from windspread.service import fleet as fleet_module
from windspread.service.answers import following
from windspread.service.answers.following import BACKLOG_PAUSE, LONGEST_WAIT, SHORT_WAIT, IssueState, IssueTimer
from windspread.store.database import StoreError

LIVE = "windspread/north/distribution/live/total"
KEYS = FLEET | {
    "products": {"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "6h", "model": "refined"}},
}


def hour(index, count=1, **sites):
    """The actuals of so many hours from `SPLIT`, with some sites' values replaced."""
    message = actuals_message(WHOLE.sites, WHOLE.since(SPLIT + index * HOUR).actuals[:count])
    return message | {"mw": message["mw"] | sites}


def issues(served):
    return [(each.json["issued"], each.json["revision"]) for each in served.output.on(LIVE)]


def at(index, revision=0):
    return format_time(SPLIT + index * HOUR), revision


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    files = Daemon(tmp_path_factory.mktemp("following"), {}, fleets={"north": KEYS})
    files.add_history(WHOLE.known_at(SPLIT))
    with InProcess(files.path) as served:
        served.wait_idle()
        assert not served.output.on(LIVE), "an import is history, and gets no answer"
    return files.folder / "state"


@pytest.fixture
def files(tmp_path, state, monkeypatch):
    monkeypatch.setattr(following, "SHORT_WAIT", 0.5)
    shutil.copytree(state, tmp_path / "state")
    return Daemon(tmp_path, {}, fleets={"north": KEYS})


@pytest.fixture
def served(files):
    with InProcess(files.path) as running:
        running.send(ACTUAL, hour(0))
        running.wait_idle()
        yield running


def test_each_step_brings_an_update_that_starts_now(served):
    served.send(ACTUAL, hour(1))
    served.wait_idle()
    assert issues(served) == [at(1), at(2)]
    answer = served.output.on(LIVE)[-1].json
    assert (answer["start"], answer["warnings"].count("actuals_stale")) == (at(2)[0], 0)
    np.testing.assert_allclose(answer["forecast_mw"], np.sum([*update()["mw"].values()], axis=0)[2:8], atol=0.01)
    assert served.output.on("windspread/north/scenarios/live")[-1].json["count"] == 50


def test_a_followed_update_brings_one_at_its_own_issue_time_with_a_wider_band(served):
    served.send(FORECAST, update(issued=format_time(SPLIT + 9 * HOUR + 600)))
    served.wait_idle()
    fresh, stale = (each.json for each in served.output.on(LIVE))
    assert (stale["issued"], stale["start"]) == (format_time(SPLIT + 9 * HOUR + 600), at(9)[0])
    assert "actuals_stale" in stale["warnings"]
    assert stale["std_mw"][0] > fresh["std_mw"][0]


def test_the_horizon_ends_where_no_forecast_stands(served):
    served.send(ACTUAL, hour(1, 21))
    served.wait_idle()
    assert len(served.output.on(LIVE)[-1].json["forecast_mw"]) == 2


def test_a_repeat_changes_nothing_and_a_correction_revises_once(served):
    served.send(ACTUAL, hour(0))
    served.wait_idle()
    assert issues(served) == [at(1)]
    for mw in (1.0, 2.0, 3.0):
        served.offer(ACTUAL, hour(0, alpha=[mw]))
    served.output.wait(LIVE, revision=1)
    served.wait_idle()
    assert issues(served) == [at(1), at(1, 1)]


def test_a_silent_site_is_waited_for_once(served, monkeypatch):
    served.send(ACTUAL, hour(1, bravo=[None]))
    served.wait_idle()
    monkeypatch.setattr(following, "SHORT_WAIT", 1000)
    monkeypatch.setattr(following, "LONGEST_WAIT", 1000)
    served.send(ACTUAL, hour(2, bravo=[None]))
    served.wait_idle()
    assert issues(served) == [at(1), at(2), at(3)]


def test_sites_that_report_apart_give_one_update(served, monkeypatch):
    monkeypatch.setattr(following, "SHORT_WAIT", 1000)
    served.send(ACTUAL, hour(1, bravo=[None]))
    time.sleep(0.6)
    assert issues(served) == [at(1)]
    served.send(ACTUAL, hour(1, alpha=[None]))
    served.wait_idle()
    assert issues(served) == [at(1), at(2)]


def test_a_backlog_in_any_order_gives_one_update_for_the_newest_moment(files):
    waiting = InProcess(files.path)
    for index in (*range(10), 14, 12, 10, 13, 11):
        waiting.offer(ACTUAL, hour(index))
    with waiting as served:
        served.output.wait(LIVE)
        served.wait_idle()
    assert issues(served) == [at(15)]


def test_what_was_stored_before_a_kill_is_answered_after_it(files):
    with InProcess(files.path) as served:
        served.send(ACTUAL, hour(0))
        served.wait_idle()
        served.output.open = False
        served.send(ACTUAL, hour(1))
    with InProcess(files.path) as served:
        served.output.wait(LIVE)
        served.wait_idle()
    assert issues(served) == [at(2)]


def test_when_actuals_stop_the_standing_answer_says_so(served, files):
    with files.store() as store:
        store.database.set_fact("last step received", time.time() - DAY)
    assert "actuals_stale" in served.output.wait(LIVE, revision=1)[0].json["warnings"]
    served.send(ACTUAL, hour(1))
    assert "actuals_stale" not in served.output.wait(LIVE, issued=at(2)[0])[0].json["warnings"]


def test_an_update_that_is_sent_to_it_is_refused(served):
    served.send("windspread/north/forecast/live", update())
    assert "follows" in served.output.wait(NOTICE)[0].json["message"]


def test_it_is_refitted_as_the_data_moves_on(served):
    first = served.output.on(LIVE)[0].json["model"]["id"]
    served.send(FORECAST, update(1))
    for day in (0, 1):
        served.send(ACTUAL, actuals(day))
    assert served.output.wait("windspread/north/model/live", 2, timeout=200)[-1].json["id"] != first


def test_the_timer_waits_only_for_what_is_expected():
    timer = IssueTimer()
    assert not timer.take(100, more_waiting=False)
    timer.changed(100, steps=1, complete=True)
    assert (timer.take(100, more_waiting=False), timer.state) == (True, IssueState.IDLE)
    timer.changed(200, steps=1, complete=False)
    timer.changed(202, steps=0, complete=False)
    assert [timer.take(200 + wait, more_waiting=False) for wait in (SHORT_WAIT - 0.1, SHORT_WAIT)] == [False, True]


def test_an_endless_backlog_still_gives_an_update_now_and_then():
    timer, issued = IssueTimer(), []
    for now in np.arange(0, 3.5 * LONGEST_WAIT, BACKLOG_PAUSE / 2):
        timer.changed(now, steps=2, complete=True)
        issued += [now] * timer.take(now, more_waiting=False)
    assert len(issued) == 3


def test_kills_at_any_point_leave_the_answer_that_no_kill_would(stage, mosquitto, state, served):
    scene, chance, steps = stage(mosquitto, state=state, **KEYS), random.Random(0), 10
    for index in range(steps):
        scene.daemon.start(forked=True)
        time.sleep(chance.choice([0, 2 * BACKLOG_PAUSE]))
        scene.client.publish(ACTUAL, hour(index))
        time.sleep(chance.choice([0.003, 0.02, 0.05]) * chance.random())
        scene.daemon.kill()
    scene.daemon.start(forked=True).wait_idle()
    served.send(ACTUAL, hour(0, steps))

    expected = served.output.wait(LIVE, issued=at(steps)[0])[-1].payload
    assert scene.wait_retained(lambda held: LIVE in held and held[LIVE].payload == expected)
    said = {(each.json["issued"], each.json["revision"], each.payload) for each in scene.client.on(LIVE)}
    assert len(said) == len({issued for issued, *_ in said}) <= steps


def test_a_step_whose_commit_failed_is_answered_once_and_at_once_when_it_is_stored(served, monkeypatch):
    take_in, tries = fleet_module.take_in, []

    def fail_once(deliveries, fleet, store, before_commit):
        def commit(batch):
            tries.append(before_commit(batch))
            if len(tries) == 1:
                raise StoreError("the disk is gone")

        return take_in(deliveries, fleet, store, commit)

    # A follower that took the step for one that it had heard of would wait this long.
    monkeypatch.setattr(following, "SHORT_WAIT", 600)
    monkeypatch.setattr(following, "LONGEST_WAIT", 600)
    monkeypatch.setattr(fleet_module, "take_in", fail_once)
    served.send(ACTUAL, hour(1))
    served.wait_idle()
    assert (len(tries), issues(served)) == (2, [at(1), at(2)])
