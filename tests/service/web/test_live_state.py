import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from windspread.service.web.view import Views
from windspread.store.notices import Entry


def state(stage, product="day_ahead"):
    return stage.board.fleets["north"].products[product]


def test_an_older_update_does_not_replace_the_newest(stage):
    newest = stage.play(index=-1)
    stage.play(index=-2)
    assert state(stage).outlook is newest


def test_a_repeat_replaces_the_answer_but_not_its_time_of_arrival(stage):
    first = stage.play()
    again = stage.play(at=stage.now + 5000)
    assert state(stage).outlook is again
    assert [answer.posted for answer in state(stage).answers] == [first.update.issued]


@pytest.mark.parametrize(
    ("limit", "value", "earlier"),
    [("KEPT_ANSWERS", 3, 3), ("KEPT_SECONDS", 7200, 2), ("KEPT_CELLS", 4 * 5 * 7, 4), ("KEPT_CELLS", 1, 1)],
)
def test_earlier_answers_are_bounded(stage, monkeypatch, limit, value, earlier):
    monkeypatch.setattr(live_state, limit, value)
    issued = [stage.play("intraday", index).update.issued for index in range(-8, 0)]
    assert [answer.issued for answer in state(stage, "intraday").answers] == issued[-earlier - 1 :]


def test_superseded_scenarios_are_freed_even_after_being_viewed(stage):
    views, scenarios = Views(stage.board), weakref.ref(stage.play(index=-2).scenarios_mw.base)
    views.view({"area": "bravo"}, [])
    assert scenarios() is not None
    stage.play(index=-1)
    gc.collect()
    assert scenarios() is None


def test_only_the_latest_notices_are_kept(stage):
    for moment in range(50):
        stage.board.add_notice("north", Entry(moment, "bad_json", "topic", None, "why"))
    assert [notice.moment for notice in stage.board.fleets["north"].notices] == list(range(30, 50))


def test_no_post_is_lost_between_threads(stage, monkeypatch):
    monkeypatch.setattr(live_state, "KEPT_NOTICES", 10_000)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda moment: stage.board.add_notice("north", Entry(moment, "", "", None, "")), range(4000)))
    assert len(stage.board.fleets["north"].notices) == 4000


def test_a_reload_keeps_answers_only_while_the_areas_are_the_same(stage, farm):
    answer = stage.play()
    stage.board.set_fleets([replace(farm.fleet, products={"day_ahead": farm.fleet.products["day_ahead"]})])
    assert state(stage).outlook is answer
    assert list(stage.board.fleets["north"].products) == ["day_ahead"]
    stage.board.set_fleets([replace(farm.fleet, regions={})])
    stage.board.set_outlook(answer)
    assert state(stage).outlook is None


def test_posts_for_what_is_no_longer_served_are_ignored(stage, farm):
    stage.board.set_model("north", "removed", None, "why")
    stage.board.set_history("removed", farm.history)
    assert {name: list(each.products) for name, each in stage.board.fleets.items()} == {
        "north": ["day_ahead", "intraday"]
    }
