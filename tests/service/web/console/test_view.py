import json
from dataclasses import replace

import numpy as np
import orjson
import pytest

from windspread.domain.times import DAY, HOUR
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.notices import INPUT_WARNINGS
from windspread.messages.topics import Topics
from windspread.models.warnings import MEANINGS
from windspread.service.live_state import MeterStatus
from windspread.service.web.console import status, view
from windspread.service.web.console.view import Views
from windspread.store.published import answers_path
from windspread.store.scores import BandExit


def fetch(views, known=(), **wanted):
    return json.loads(orjson.dumps(views.view(wanted, known)))


def part(fake, name, **wanted):
    return fetch(Views(fake.live), **wanted)["parts"][name]["content"]


def floats(values):
    return np.array(values, float)


@pytest.mark.parametrize("area", ["total", "coast", "bravo"])
def test_the_numbers_are_those_published(fake, area):
    published = json.loads(AnswerEncoder(fake.play(), 0, Topics("windspread"), 10**6).distribution(area).payload)
    ahead = part(fake, "ahead", area=area)
    for name in ("capacity", "forecast", "mean", "quantiles"):
        assert ahead[name] == published[f"{name}_mw"]
    assert (ahead["up"], ahead["down"]) == (published["reserve"]["up_mw"], published["reserve"]["down_mw"])
    assert [ramp["chance"] for ramp in ahead["ramps"]] == [ramp["probability"] for ramp in published["ramps"]]


def test_a_regions_paths_and_actuals_are_sums_over_its_sites(fake, fitted):
    answer = fake.play()
    paths = answer.scenarios_mw[:5, :, 0] + answer.scenarios_mw[:5, :, 2]
    np.testing.assert_allclose(part(fake, "ahead", area="coast")["paths"], paths, atol=0.011)
    recent, actuals = part(fake, "recent", area="coast"), fitted.history.known_at(fake.now).actuals
    measured = dict(zip(actuals.start.tolist(), actuals.mw[:, 0] + actuals.mw[:, 2], strict=True))
    np.testing.assert_allclose(floats(recent["actual"]), [measured.get(at, np.nan) for at in recent["starts"]])
    assert np.isfinite(floats(recent["actual"])).sum() == 24


def test_a_sum_that_lacks_a_site_is_left_out_and_the_site_is_named(fake, fitted):
    fake.play()
    known = fitted.history.known_at(fake.now)
    mw, curtailed = known.actuals.mw.copy(), known.actuals.curtailed.copy()
    mw[-1, 1], curtailed[-2, 2] = np.nan, 1
    fake.live.set_history("north", replace(known, actuals=replace(known.actuals, mw=mw, curtailed=curtailed)))
    total, coast = part(fake, "recent"), part(fake, "recent", area="coast")
    last = total["starts"].index(known.actuals.start[-1])
    assert (total["actual"][last], total["silent"]) == (None, ["=SUM(A1)"])
    assert (coast["actual"][last], coast["silent"]) == (pytest.approx(mw[-1, 0] + mw[-1, 2]), [])
    assert np.flatnonzero(total["curtailed"]).tolist() == [last - 1]


def test_earlier_single_step_answers_line_up_before_the_newest(fake):
    answers = [fake.play("intraday", index) for index in (-5, -4, -2, -1)]
    medians = [answer.distributions["total"].quantiles_mw[5, 0] for answer in answers]
    shown = floats(part(fake, "recent", product="intraday")["quantiles"][5])
    np.testing.assert_allclose(shown[-5:], [np.nan, medians[0], medians[1], np.nan, medians[2]], atol=0.006)


def test_an_answer_given_after_a_step_began_is_not_shown_as_its_forecast(fake, fitted):
    update = fitted.updates["day_ahead"][-2]
    fake.live.set_outlook(fitted.answer(replace(update, issued=update.start + 3 * HOUR)))
    fake.play()
    recent = part(fake, "recent")
    assert recent["starts"][np.isfinite(floats(recent["forecast"])).argmax()] == update.start + 3 * HOUR


def test_it_opens_on_the_following_product_until_that_runs_out(wall):
    assert fetch(Views(wall.live))["choice"] == {"fleet": "north", "product": "live", "area": "net_load"}
    wall.now += 7 * HOUR
    assert fetch(Views(wall.live))["choice"]["product"] == "day_ahead"


@pytest.mark.parametrize("restarted", [False, True])
def test_each_past_step_has_the_band_that_stood_for_it_and_the_followed_band_runs_through(wall, following, restarted):
    if restarted:
        wall.live.set_fleets([])
        wall.live.set_fleets([following.fleet])
        wall.play("live")
    recent = part(wall, "recent", area="cape")
    stood = [answer.distributions["cape"].quantiles_mw[:, 0] for answer in wall.answers[:-1]]
    np.testing.assert_allclose(floats(recent["quantiles"]).T[-5:], stood, atol=0.006)
    assert np.isnan(floats(recent["quantiles"]).T[:-5]).all()
    days = np.hstack([answer.distributions["cape"].quantiles_mw for answer in wall.day_ahead])
    shown = days[:, (np.array(recent["starts"]) - wall.day_ahead[0].update.start) // HOUR]
    np.testing.assert_allclose([recent["followed"]["low"], recent["followed"]["high"]], shown[[2, 8]], atol=0.006)


def test_a_damaged_record_leaves_the_newest_answer_on_the_wall(wall):
    answers_path(wall.live.state_dir, "north").write_bytes(b"not a database" * 100)
    assert part(wall, "ahead")["issued"] == wall.now
    assert part(wall, "exits") == {"own": [], "newest": []}


def test_net_load_is_demand_minus_generation(wall, following):
    cape, sun, town = following.history.known_at(wall.now).actuals.mw[-12:].T
    np.testing.assert_allclose(part(wall, "recent")["actual"][:12], town - cape - sun, atol=0.006)
    paths = wall.answers[-1].scenarios_mw[:5]
    np.testing.assert_allclose(part(wall, "ahead")["paths"], paths @ [-1, -1, 1], atol=0.011)
    quantities = [part(wall, "status", area=area)["quantity"] for area in ("net_load", "town", "total", "sun")]
    assert quantities == ["net load", "demand", "output", "output"]


def test_exits_are_those_of_the_area_in_the_chart_and_those_of_all_areas_in_the_last_step(wall):
    for ago, area in ((DAY, "cape"), (3 * HOUR, "cape"), (2 * HOUR, "total"), (HOUR, "sun")):
        wall.record_exits("live", BandExit(wall.now - ago, area, 10.0, 40.0))
    exits = part(wall, "exits", area="cape")
    assert exits["own"] == [{"area": "cape", "start": wall.now - 3 * HOUR, "side": "below", "mw": 10, "by": 30}]
    assert [each["area"] for each in exits["newest"]] == ["sun"]


def test_silent_sources_come_first_so_that_none_is_cut_off(fake, monkeypatch):
    monkeypatch.setattr(status, "SHOWN_SOURCES", 2)
    sources = [MeterStatus("bravo", f"t{number}", 1.0, 0.0, number == 4) for number in range(5)]
    fake.live.set_meters("north", lambda: sources)
    shown = part(fake, "meters", area="coast")
    assert ([each["source"] for each in shown["sources"]], shown["count"], shown["silent"]) == (["t4", "t0"], 5, 1)
    assert part(fake, "meters", area="=SUM(A1)")["count"] == 0


def test_warnings_come_with_their_meaning(fake, fitted):
    answer = fitted.answer(fitted.updates["day_ahead"][-1])
    fake.live.set_outlook(replace(answer, warnings=("model_old", "unknown_site")))
    texts = [warning["text"] for warning in part(fake, "ahead")["warnings"]]
    assert texts == [MEANINGS["model_old"], INPUT_WARNINGS["unknown_site"]]


@pytest.mark.parametrize(
    ("area", "count", "source"), [("bravo", 0, "mixture"), ("total", 1000, "paths"), ("total", 0, "quantiles")]
)
def test_the_density_comes_from_the_best_source_there_is(fake, area, count, source):
    answer = fake.play()
    fake.live.set_outlook(replace(answer, scenarios_mw=answer.scenarios_mw[:count]))
    assert part(fake, "ahead", area=area)["density"]["source"] == source


@pytest.fixture
def shaped(monkeypatch):
    """The areas for which an answer has been shaped."""
    areas, real = [], view.ahead
    monkeypatch.setattr(view, "ahead", lambda *sources: areas.append(sources[-1]) or real(*sources))
    return areas


def test_a_part_is_shaped_once_per_change_and_sent_once_per_screen(fake, fitted, shaped):
    views = Views(fake.live)
    fake.play(index=-2)
    assert shaped == []
    known = [each["version"] for each in fetch(views)["parts"].values()]

    def sent():
        return {name for name, each in fetch(views, known)["parts"].items() if "content" in each}

    assert sent() == set()
    fake.live.set_history("north", fitted.history)
    assert (sent(), shaped) == ({"recent"}, ["total"])
    fake.play(index=-1)
    assert sent() >= {"ahead", "recent"}
    assert shaped == ["total", "total"]


def test_the_cache_forgets_what_was_used_longest_ago(fake, monkeypatch, shaped):
    monkeypatch.setattr(view, "KEPT_PARTS", 10)
    fake.play()
    views = Views(fake.live)
    for area in ("total", "bravo", "total", "coast", "total", "bravo"):
        fetch(views, area=area)
    assert shaped == ["total", "bravo", "coast", "bravo"]


def test_unknown_names_give_way_to_the_defaults(fake):
    choice = fetch(Views(fake.live), fleet="south", product="intraday", area="nowhere")["choice"]
    assert choice == {"fleet": "north", "product": "intraday", "area": "total"}
