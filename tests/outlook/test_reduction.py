from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import plain
from windspread.domain.settings import ScenarioSettings
from windspread.outlook.reduction import reduce

both_methods = pytest.mark.parametrize("method", ["kmeans", "tails"])


def batch(count):
    served = plain("refined")[1].set(scenarios={"count": count})
    return served.answer(served.update(125))


@both_methods
def test_a_reduced_set_repeats_is_in_bounds_and_reports_its_spread(method):
    answer = batch(1000)
    found, again = (reduce(answer, ScenarioSettings(reduction=method)) for _ in range(2))
    assert found.mw.shape == (10, 24, 3)
    assert found.mw.tobytes() == again.mw.tobytes()
    assert ((found.mw >= 0) & (found.mw <= answer.update.capacity_mw)).all()
    assert found.probability.sum() == pytest.approx(1)
    assert (np.diff(found.probability) <= 0).all()
    variance = np.cov(found.mw.reshape(10, -1).T, aweights=found.probability, bias=True).trace()
    assert found.spread_kept == pytest.approx(np.sqrt(variance / answer.scenarios_mw.var(axis=0).sum()), rel=1e-3)


def test_centroids_keep_the_mean_and_the_selection_keeps_real_paths_and_spread():
    answer = batch(1000)
    centroids, selected = (reduce(answer, ScenarioSettings(reduction=method)) for method in ("kmeans", "tails"))
    mean = np.average(centroids.mw, axis=0, weights=centroids.probability)
    np.testing.assert_allclose(mean, answer.scenarios_mw.mean(axis=0, dtype=float), atol=0.01)
    assert {path.tobytes() for path in selected.mw} < {path.tobytes() for path in answer.scenarios_mw}
    assert centroids.spread_kept < selected.spread_kept == pytest.approx(1, abs=0.2)


@both_methods
def test_a_batch_smaller_than_the_reduced_set_is_kept_whole(method):
    found = reduce(batch(4), ScenarioSettings(reduction=method))
    assert found.probability.tolist() == [0.25] * 4
    assert found.spread_kept == pytest.approx(1, abs=1e-4)


def test_there_is_no_reduced_set_without_a_batch_or_when_none_is_asked_for():
    assert reduce(batch(0), ScenarioSettings()) is None
    assert reduce(batch(10), ScenarioSettings(reduced=0)) is None


def test_with_demand_the_tails_are_those_of_the_net_load():
    served = plain("refined")[1].set(scenarios={"reduction": "tails"})
    answer = served.answer(served.update(125))
    areas = {name: replace(area, load=name == "s0") for name, area in answer.distributions.items()}
    few = reduce(replace(answer, distributions=areas), served.fleet.products["day_ahead"].scenarios)
    kept, whole = (mw.sum(axis=1) @ [1, -1, -1] for mw in (few.mw, answer.scenarios_mw))
    ranks = np.sort((whole < kept[:, None]).mean(axis=1))
    np.testing.assert_allclose(ranks[[0, -1]], [0.0125, 0.9875], atol=0.003)
