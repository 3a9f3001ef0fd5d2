import pytest
from scipy.stats import binom

from windspread.domain.times import DAY
from windspread.service.scoring.summary import Score
from windspread.service.web.console.verdict import score_summary, verdict


@pytest.mark.parametrize(
    ("held", "days", "expected"),
    [
        (0.2, 1, "early"),
        (0.9, 30, "holding"),
        (0.86, 30, "leaning_narrow"),
        (0.8, 30, "narrow"),
        (0.8, 3, "leaning_narrow"),
        (0.5, 3, "narrow"),
        (0.98, 30, "wide"),
        (0.98, 3, "holding"),
        (0.88, 3000, "holding"),
    ],
)
def test_the_verdict_allows_for_chance(held, days, expected):
    assert verdict(0.9, held, days * DAY) == expected


@pytest.mark.parametrize("days", [2, 7, 30])
@pytest.mark.parametrize("band", [0.9, 0.98])
def test_sound_bands_are_seldom_called_too_narrow(band, days):
    trials = 4 * days
    alarms = [inside for inside in range(trials + 1) if verdict(band, inside / trials, days * DAY) == "narrow"]
    assert 0 < binom.pmf(alarms, trials, band).sum() < 0.025


@pytest.mark.parametrize("coverage", [{0.5: 0.5, 0.8: 0.6}, {0.9: 0.9, 0.98: 0.92}, {0.9: 0.7, 0.98: 0.98}])
def test_the_worse_of_the_bands_nearest_to_90_and_98_percent_decides(coverage):
    assert score_summary(Score(720, 30 * DAY, coverage, 1.0, 0.0))["verdict"] == "narrow"


def test_accuracy_is_reported_even_if_the_levels_make_no_band():
    found = score_summary(Score(720, 30 * DAY, {}, 1.5, 0.0))
    assert (found["verdict"], found["crps"]) == ("no_band", 1.5)
