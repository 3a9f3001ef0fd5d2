"""The record and its scores, driven without threads, against sums that a subscriber would make from the messages."""

import json
from dataclasses import replace

import numpy as np
import pytest
from prometheus_client import CollectorRegistry

from tests.service.test_replay import crps_per_unit
from tests.support import answers
from tests.support.answers import FLEET, NOW, SITES, encoder
from tests.support.brokers import wait_until
from windspread.config.daemon import AnswerSettings
from windspread.domain.marks import Mark
from windspread.domain.records import Actuals
from windspread.domain.times import DAY, HOUR
from windspread.outlook.chain import outlook
from windspread.service.scoring import metrics
from windspread.service.scoring.fleet import FleetScores
from windspread.service.scoring.thread import ScoringThread
from windspread.store.published import answers_path, open_answers
from windspread.store.store import open_store

UPDATE = list(answers.HISTORY.updates("day_ahead"))[-1]
TRUTH = answers.HISTORY.actuals[-24:]
LABELS = {"fleet": "north", "product": "day_ahead"}


def answer(update=UPDATE, fleet=FLEET):
    return outlook(answers.model(), fleet, update, answers.HISTORY)


def message(found, area):
    return json.loads(encoder(found).distribution(area).payload)


def edge(found, area, level):
    fields = message(found, area)
    return np.array(fields["quantiles_mw"][fields["levels"].index(level)])


def medians(found):
    return np.column_stack([edge(found, site, 0.5) for site in SITES])


class Scoring:
    def __init__(self, store, fleet=FLEET, **settings):
        self.store, self.notices, self.registry = store, [], CollectorRegistry()
        tell = lambda *notice: self.notices.append(notice)  # noqa: E731
        self.scores = FleetScores(fleet, store, AnswerSettings(**settings), tell, lambda _: None)
        self.registry.register(metrics.ScoreMetrics(lambda: [self.scores]))
        self.scores.history_changed()
        assert self.scores.work()

    def publish(self, found, revision=0):
        self.scores.published(found, revision)
        assert self.scores.work(), self.notices

    def measure(self, actuals=TRUTH, **changes):
        self.scores.measured([self.store.history.put_actuals(replace(actuals, **changes))])
        assert self.scores.work(), self.notices

    def metric(self, name, **labels):
        return self.registry.get_sample_value(f"windspread_{name}", LABELS | labels)


@pytest.fixture
def start(tmp_path):
    """Starts scoring, as a daemon would, in place of any that runs."""
    running = []

    def start(*arguments, **settings):
        for each in running:
            each.scores.close()
        running.append(Scoring(store, *arguments, **settings))
        return running[-1]

    with open_store(tmp_path, FLEET, create=True) as store:
        yield start
        running[-1].scores.close()


def test_scores_agree_with_the_messages_by_site_and_by_lead_and_survive_a_restart(start):
    first, found = start(), answer()
    first.publish(found)
    first.measure(TRUTH[:10])
    first.measure(TRUTH[10:])
    low, high = (np.column_stack([edge(found, site, level) for site in SITES]) for level in (0.05, 0.95))
    inside = (low <= TRUTH.mw) & (TRUTH.mw <= high)
    crps = np.column_stack([crps_per_unit(message(found, site), TRUTH.mw[:, at]) for at, site in enumerate(SITES)])
    for scoring in (first, start()):
        assert scoring.metric("scored_values_total") == 72
        assert scoring.metric("covered_values_total", band="0.9") == inside.sum()
        assert scoring.metric("crps_ratio") == pytest.approx(crps.mean(), rel=0.005)
        for at, site in enumerate(SITES):
            assert scoring.metric("site_coverage_ratio", site=site, band="0.9") == pytest.approx(inside[:, at].mean())
        # The update is issued 6 hours before its first interval begins.
        for lead, steps in {"12h": slice(6), "1d": slice(6, 18), "2d": slice(18, None)}.items():
            assert scoring.metric("lead_crps_ratio", lead=lead) == pytest.approx(crps[steps].mean(), rel=0.02)
        total = scoring.scores.recent("day_ahead", "total")
        assert (total.values, total.seconds, total.by_lead[12 * HOUR].values) == (24, DAY, 6)
        assert total.bias_mw == pytest.approx(np.mean(TRUTH.mw.sum(axis=1) - message(found, "total")["mean_mw"]))


def test_every_answer_for_an_interval_is_scored_and_the_newest_band_stands(start):
    scoring, wrong = start(), answer(replace(UPDATE, mw=UPDATE.capacity_mw - UPDATE.mw))
    found = [wrong, wrong, answer(replace(UPDATE, capacity_mw=UPDATE.capacity_mw * [1, 1, 0.01])), wrong, answer()]
    for minute, each in enumerate(found):
        scoring.publish(replace(each, update=replace(each.update, issued=UPDATE.issued + 60 * minute)))
    for rows in (slice(1), slice(1, None)):
        scoring.measure(TRUTH[rows], mw=medians(found[-1])[rows])
    misses = [edge(found[-1], "alpha", 0.5) - message(each, "alpha")["mean_mw"] for each in found]
    score = scoring.scores.recent("day_ahead", "alpha")
    assert (score.values, score.seconds, score.bias_mw) == (5 * 24, DAY, pytest.approx(np.mean(misses)))
    assert scoring.metric("band_exits_total") == 0


def test_a_correction_is_scored_again_and_no_counter_falls(start):
    scoring, found = start(), answer()
    scoring.publish(found)
    scoring.measure(mw=TRUTH.capacity_mw * 1.19)
    loss = scoring.metric("scored_loss_total")
    assert scoring.metric("coverage_ratio", band="0.98") == 0
    scoring.measure(mw=medians(found))
    assert (scoring.metric("coverage_ratio", band="0.5"), scoring.metric("scored_values_total")) == (1, 72)
    assert scoring.metric("scored_loss_total") == loss > 72 * scoring.metric("crps_ratio")
    assert scoring.metric("areas_outside_band") == 0


def test_a_reading_above_capacity_is_scored_as_it_is(start):
    scoring = start()
    scoring.publish(found := answer(replace(UPDATE, mw=UPDATE.capacity_mw)))
    scoring.measure(mw=TRUTH.capacity_mw * [1.19, 1.6, 15])
    assert (scoring.metric("scored_values_total"), scoring.metric("coverage_ratio", band="0.98")) == (48, 0)
    expected = 1.6 * TRUTH.capacity_mw[:, 1] - message(found, SITES[1])["mean_mw"]
    assert scoring.scores.recent("day_ahead", SITES[1]).bias_mw == pytest.approx(expected.mean())


def test_a_revision_after_the_fact_does_not_mend_the_score(start):
    scoring, right, wrong = start(), answer(), answer(replace(UPDATE, mw=UPDATE.capacity_mw - UPDATE.mw))
    scoring.publish(wrong)
    scoring.measure(TRUTH[:12])
    scoring.publish(right, 1)
    scoring.measure(TRUTH[12:])
    means = message(wrong, "alpha")["mean_mw"][:12] + message(right, "alpha")["mean_mw"][12:]
    assert scoring.scores.recent("day_ahead", "alpha").bias_mw == pytest.approx(np.mean(TRUTH.mw[:, 0] - means))


def test_imports_marks_and_what_came_just_before_a_crash_are_taken_up(start):
    scoring = start()
    scoring.publish(answer())
    scoring.store.history.put_actuals(TRUTH)
    scoring = start()
    assert scoring.scores.recent("day_ahead", "alpha").values == 24
    scoring.store.marks.add(Mark("alpha", UPDATE.start, UPDATE.start + 4 * HOUR, "readings"), NOW)
    scoring.scores.history_changed()
    scoring.scores.work()
    assert [scoring.scores.recent("day_ahead", area).values for area in ("alpha", "total", "007")] == [20, 20, 24]


def test_readings_that_come_while_an_answer_waits_to_be_recorded_do_not_make_it_late(start):
    scoring = start()
    scoring.scores.history_changed()
    scoring.scores.published(answer(), 0)
    scoring.scores.published(answer(replace(UPDATE, mw=UPDATE.mw / 2)), 1)
    scoring.measure()
    means = message(answer(replace(UPDATE, mw=UPDATE.mw / 2)), "alpha")["mean_mw"]
    score = scoring.scores.recent("day_ahead", "alpha")
    assert (score.values, score.bias_mw) == (24, pytest.approx(np.mean(TRUTH.mw[:, 0] - means)))


def test_other_areas_and_levels_are_scored_anew_but_not_counted_twice(start):
    scoring = start()
    scoring.publish(answer())
    scoring.measure()
    settings = FLEET.products["day_ahead"].model_copy(update={"levels": (0.1, 0.9)})
    again = start(replace(FLEET, regions={"other": SITES[1:]}, products={"day_ahead": settings}))
    assert again.metric("scored_values_total") == 72
    assert again.metric("coverage_ratio", band="0.8") == scoring.metric("coverage_ratio", band="0.8")
    assert again.scores.recent("day_ahead", "other") is None


def test_leaving_the_band_gives_one_notice_for_an_episode_and_a_mark_for_each_interval(start, tmp_path):
    scoring, found = start(), answer(replace(UPDATE, mw=0.6 * UPDATE.capacity_mw))
    scoring.publish(found)
    mw = medians(found)
    mw[[3, 4, 6, 23], 0] = 0
    mw[10, 0] = edge(found, "alpha", 0.01)[10] - 1
    for row in [*range(24), 23]:
        scoring.measure(
            Actuals(*(each[row : row + 1] for each in (TRUTH.start, mw, TRUTH.capacity_mw, TRUTH.curtailed)))
        )
    with open_answers(tmp_path, "north") as record:
        marks = [each for each in record.scores.exits("day_ahead") if each.area == "alpha"]
    assert [((each.start - UPDATE.start) // HOUR, each.side) for each in marks] == [(h, "below") for h in (3, 4, 6, 23)]
    assert [code for code, _ in scoring.notices] == ["band_left"] * 2
    assert "alpha gave 0 MW from 2024-01-30T03:00:00Z, below" in scoring.notices[0][1]
    assert scoring.metric("band_exits_total") >= 2
    assert scoring.metric("areas_outside_band") >= 1


def test_the_record_gives_back_each_revision_as_it_was_published(start, tmp_path):
    scoring, first = start(), answer()
    huge = answer(replace(UPDATE, mw=UPDATE.mw * 999.9, capacity_mw=UPDATE.capacity_mw * 999.9))
    for revision, found in [(0, first), (1, huge), (1, huge)]:
        scoring.publish(found, revision)
    with open_answers(tmp_path, "north") as record:
        for kept, found in zip(record.issued_between("day_ahead"), (first, huge), strict=True):
            for area in FLEET.areas:
                assert kept.quantiles_mw(area).tolist() == message(found, area)["quantiles_mw"]


@pytest.mark.parametrize(("settings", "least", "most"), [({"keep": "10d"}, 12, 12), ({"max_mb": 1}, 90, 130)])
def test_the_record_is_bounded_by_time_and_by_size(start, tmp_path, settings, least, most):
    scoring, found = start(**{"keep": "999d"} | settings), answer()
    for day in range(200):
        later = replace(UPDATE, issued=UPDATE.issued + day * DAY, start=UPDATE.start + day * DAY)
        scoring.publish(replace(found, update=later))
    scoring.scores.close()
    with open_answers(tmp_path, "north") as record:
        kept = [each.issued for each in record.issued_between("day_ahead")]
    assert least <= len(kept) <= most
    assert kept[-1] == later.issued
    assert answers_path(tmp_path, "north").stat().st_size < 1.1e6


def test_only_the_worst_sites_of_a_large_fleet_get_series(start, monkeypatch):
    monkeypatch.setattr(metrics, "MOST_SITES", 1)
    scoring, found = start(), answer()
    scoring.publish(found)
    scoring.measure(mw=np.where([False, True, False], 1.1 * TRUTH.capacity_mw, medians(found)))
    assert [scoring.metric("site_scored_values", site=site) for site in SITES] == [None, 24, None]


def test_a_damaged_record_gives_one_notice_and_loses_no_answer_that_waits(start, tmp_path):
    scoring = start()
    scoring.scores.close()
    answers_path(tmp_path, "north").write_bytes(b"junk" * 1000)
    scoring.scores = FleetScores(FLEET, scoring.store, AnswerSettings(), lambda *n: scoring.notices.append(n), id)
    scoring.scores.published(answer(), 0)
    assert [scoring.scores.work(), scoring.scores.work()] == [False, False]
    assert [(code, "answers.sqlite is damaged" in text) for code, text in scoring.notices] == [("record_failed", True)]
    answers_path(tmp_path, "north").unlink()
    scoring.measure()
    assert scoring.metric("scored_values_total") == 72


def test_the_thread_scores_by_itself_and_records_what_waits_when_it_stops(tmp_path):
    registry = CollectorRegistry()
    thread = ScoringThread(registry)
    with open_store(tmp_path, FLEET, create=True) as store:
        scores = thread.open(FLEET, store, AnswerSettings(), print)
        scores.published(answer(), 0)
        scores.measured([store.history.put_actuals(TRUTH)])
        wait_until(lambda: registry.get_sample_value("windspread_scored_values_total", LABELS) == 72)
        scores.published(answer(), 1)
        thread.stop()
    with open_answers(tmp_path, "north") as record:
        assert [each.revision for each in record.issued_between("day_ahead")] == [0, 1]
