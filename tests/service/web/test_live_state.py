import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from windspread.service import live_state
from windspread.service.web.console.view import Views
from windspread.store.notices import Entry


def state(fake, product="day_ahead"):
    return fake.live.fleets["north"].products[product]


def test_an_older_update_does_not_replace_the_newest(fake):
    newest = fake.play(index=-1)
    fake.play(index=-2)
    assert state(fake).outlook is newest


def test_a_repeat_replaces_the_answer_but_not_its_time_of_arrival(fake):
    first = fake.play()
    again = fake.play(at=fake.now + 5000)
    assert state(fake).outlook is again
    assert [answer.posted for answer in state(fake).answers] == [first.update.issued]


@pytest.mark.parametrize(
    ("limit", "value", "earlier"),
    [("KEPT_ANSWERS", 3, 3), ("KEPT_CELLS", 4 * 5 * 7, 4), ("KEPT_CELLS", 1, 1)],
)
def test_earlier_answers_are_bounded(fake, monkeypatch, limit, value, earlier):
    monkeypatch.setattr(live_state, limit, value)
    issued = [fake.play("intraday", index).update.issued for index in range(-8, 0)]
    assert [answer.issued for answer in state(fake, "intraday").answers] == issued[-earlier - 1 :]


def test_superseded_scenarios_are_freed_even_after_being_viewed(fake):
    views, scenarios = Views(fake.live), weakref.ref(fake.play(index=-2).scenarios_mw.base)
    views.view({"area": "bravo"}, [])
    assert scenarios() is not None
    fake.play(index=-1)
    gc.collect()
    assert scenarios() is None


def test_only_the_latest_notices_are_kept(fake):
    for moment in range(50):
        fake.live.add_notice("north", Entry(moment, "bad_json", "topic", None, "why"))
    assert [notice.moment for notice in fake.live.fleets["north"].notices] == list(range(30, 50))


def test_no_post_is_lost_between_threads(fake, monkeypatch):
    monkeypatch.setattr(live_state, "KEPT_NOTICES", 10_000)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda moment: fake.live.add_notice("north", Entry(moment, "", "", None, "")), range(4000)))
    assert len(fake.live.fleets["north"].notices) == 4000


def test_a_reload_keeps_answers_only_while_the_areas_are_the_same(fake, fitted):
    answer = fake.play()
    fake.live.set_fleets([replace(fitted.fleet, products={"day_ahead": fitted.fleet.products["day_ahead"]})])
    assert state(fake).outlook is answer
    assert list(fake.live.fleets["north"].products) == ["day_ahead"]
    fake.live.set_fleets([replace(fitted.fleet, regions={})])
    fake.live.set_outlook(answer)
    assert state(fake).outlook is None


def test_posts_for_what_is_no_longer_served_are_ignored(fake, fitted):
    fake.live.set_model("north", "removed", None, "why")
    fake.live.set_history("removed", fitted.history)
    assert {name: list(each.products) for name, each in fake.live.fleets.items()} == {
        "north": ["day_ahead", "intraday"]
    }
