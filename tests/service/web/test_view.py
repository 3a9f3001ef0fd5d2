import json
from dataclasses import replace

import numpy as np
import orjson
import pytest

from windspread.domain.times import HOUR
from windspread.messages.encoding import AnswerEncoder
from windspread.messages.notices import INPUT_WARNINGS
from windspread.messages.topics import Topics
from windspread.models.warnings import MEANINGS
from windspread.service.web import view
from windspread.service.web.view import Views


def fetch(views, known=(), **wanted):
    return json.loads(orjson.dumps(views.view(wanted, known)))


def part(stage, name, **wanted):
    return fetch(Views(stage.board), **wanted)["parts"][name]["content"]


def floats(values):
    return np.array(values, float)


@pytest.mark.parametrize("area", ["total", "coast", "bravo"])
def test_the_numbers_are_those_published(stage, area):
    published = json.loads(AnswerEncoder(stage.play(), 0, Topics("windspread"), 10**6).distribution(area).payload)
    ahead = part(stage, "ahead", area=area)
    for name in ("capacity", "forecast", "mean", "quantiles"):
        assert ahead[name] == published[f"{name}_mw"]
    assert (ahead["up"], ahead["down"]) == (published["reserve"]["up_mw"], published["reserve"]["down_mw"])
    assert [ramp["chance"] for ramp in ahead["ramps"]] == [ramp["probability"] for ramp in published["ramps"]]


def test_a_regions_paths_and_actuals_are_sums_over_its_sites(stage, farm):
    answer = stage.play()
    paths = answer.scenarios_mw[:5, :, 0] + answer.scenarios_mw[:5, :, 2]
    np.testing.assert_allclose(part(stage, "ahead", area="coast")["paths"], paths, atol=0.011)
    recent, actuals = part(stage, "recent", area="coast"), farm.history.known_at(stage.now).actuals
    measured = dict(zip(actuals.start.tolist(), actuals.mw[:, 0] + actuals.mw[:, 2], strict=True))
    np.testing.assert_allclose(floats(recent["actual"]), [measured.get(at, np.nan) for at in recent["starts"]])
    assert np.isfinite(floats(recent["actual"])).sum() == 24


def test_a_sum_that_lacks_a_site_is_left_out_and_the_site_is_named(stage, farm):
    stage.play()
    known = farm.history.known_at(stage.now)
    mw, curtailed = known.actuals.mw.copy(), known.actuals.curtailed.copy()
    mw[-1, 1], curtailed[-2, 2] = np.nan, 1
    stage.board.set_history("north", replace(known, actuals=replace(known.actuals, mw=mw, curtailed=curtailed)))
    total, coast = part(stage, "recent"), part(stage, "recent", area="coast")
    last = total["starts"].index(known.actuals.start[-1])
    assert (total["actual"][last], total["silent"]) == (None, ["=SUM(A1)"])
    assert (coast["actual"][last], coast["silent"]) == (pytest.approx(mw[-1, 0] + mw[-1, 2]), [])
    assert np.flatnonzero(total["curtailed"]).tolist() == [last - 1]


def test_earlier_single_step_answers_line_up_before_the_newest(stage):
    answers = [stage.play("intraday", index) for index in (-5, -4, -2, -1)]
    medians = [answer.distributions["total"].quantiles_mw[5, 0] for answer in answers]
    shown = floats(part(stage, "recent", product="intraday")["quantiles"][5])
    np.testing.assert_allclose(shown[-5:], [np.nan, medians[0], medians[1], np.nan, medians[2]], atol=0.006)


def test_an_answer_given_after_a_step_began_is_not_shown_as_its_forecast(stage, farm):
    update = farm.updates["day_ahead"][-2]
    stage.board.set_outlook(farm.answer(replace(update, issued=update.start + 3 * HOUR)))
    stage.play()
    recent = part(stage, "recent")
    assert recent["starts"][np.isfinite(floats(recent["forecast"])).argmax()] == update.start + 3 * HOUR


def test_warnings_come_with_their_meaning(stage, farm):
    answer = farm.answer(farm.updates["day_ahead"][-1])
    stage.board.set_outlook(replace(answer, warnings=("model_old", "unknown_site")))
    texts = [warning["text"] for warning in part(stage, "ahead")["warnings"]]
    assert texts == [MEANINGS["model_old"], INPUT_WARNINGS["unknown_site"]]


@pytest.mark.parametrize(
    ("area", "count", "source"), [("bravo", 0, "mixture"), ("total", 1000, "paths"), ("total", 0, "quantiles")]
)
def test_the_density_comes_from_the_best_source_there_is(stage, area, count, source):
    answer = stage.play()
    stage.board.set_outlook(replace(answer, scenarios_mw=answer.scenarios_mw[:count]))
    assert part(stage, "ahead", area=area)["density"]["source"] == source


@pytest.fixture
def shaped(monkeypatch):
    """The areas for which an answer has been shaped."""
    areas, real = [], view.ahead
    monkeypatch.setattr(view, "ahead", lambda *sources: areas.append(sources[-1]) or real(*sources))
    return areas


def test_a_part_is_shaped_once_per_change_and_sent_once_per_screen(stage, farm, shaped):
    views = Views(stage.board)
    stage.play(index=-2)
    assert shaped == []
    known = [each["version"] for each in fetch(views)["parts"].values()]

    def sent():
        return {name for name, each in fetch(views, known)["parts"].items() if "content" in each}

    assert sent() == set()
    stage.board.set_history("north", farm.history)
    assert (sent(), shaped) == ({"recent"}, ["total"])
    stage.play(index=-1)
    assert sent() >= {"ahead", "recent"}
    assert shaped == ["total", "total"]


def test_the_cache_forgets_what_was_used_longest_ago(stage, monkeypatch, shaped):
    monkeypatch.setattr(view, "KEPT_PARTS", 6)
    stage.play()
    views = Views(stage.board)
    for area in ("total", "bravo", "total", "coast", "total", "bravo"):
        fetch(views, area=area)
    assert shaped == ["total", "bravo", "coast", "bravo"]


def test_unknown_names_give_way_to_the_defaults(stage):
    choice = fetch(Views(stage.board), fleet="south", product="intraday", area="nowhere")["choice"]
    assert choice == {"fleet": "north", "product": "intraday", "area": "total"}
