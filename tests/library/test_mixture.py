import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import windspread
from tests.library.conftest import ISSUED
from windspread import InputError, Mixture


@pytest.fixture(scope="module")
def rows():
    x, noise = np.random.default_rng(0).standard_normal((2, 5000))
    return pd.DataFrame({"x": 1000 * x, "y": 2 * x + noise})


def test_one_component_is_least_squares(rows):
    slope, intercept = np.polyfit(rows["x"], rows["y"], 1)
    expected = norm(intercept + 500 * slope, (rows["y"] - slope * rows["x"]).std())
    given, points = Mixture.fit(rows, 1).conditioned({"x": 500}), pd.DataFrame({"y": [0.0, 1.5]})
    assert np.allclose(given.pdf(points), expected.pdf(points["y"]), atol=1e-3)
    assert np.allclose(given.cdf(points), expected.cdf(points["y"]), atol=1e-3)


def test_marginals_and_maps_go_by_name(rows):
    mixture = Mixture.fit(rows, 2)
    assert mixture.marginal("y", "x").sample(5000, 0).std().tolist() == pytest.approx([5**0.5, 1000], rel=0.05)
    assert mixture.mapped({"noise": {"y": 1, "x": -0.002}}).sample(5000, 0)["noise"].std() == pytest.approx(1, rel=0.05)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda mixture: mixture.marginal("z"),
        lambda mixture: mixture.marginal("x", "x"),
        lambda mixture: mixture.conditioned({"x": np.nan}),
        lambda mixture: mixture.conditioned({"x": 0, "y": 0}),
        lambda mixture: mixture.pdf(pd.DataFrame({"x": [0]})),
        lambda mixture: mixture.mapped({"once": {"x": 1}, "twice": {"x": 2}}).sample(1),
    ],
)
def test_misuse_is_refused(rows, misuse):
    with pytest.raises(InputError):
        misuse(Mixture.fit(rows, 1))


def test_conditioning_a_joint_models_mixture_by_hand_gives_its_outlook(history, forecast):
    model = windspread.fit(history, "day_ahead", model="joint", components=3)
    outlook = model.outlook(forecast, issued=ISSUED)
    capacity = {site: outlook.summary(site)["capacity_mw"].iloc[0] for site in model.sites}
    given = model.mixture().conditioned(
        {f"day_ahead/{site}": forecast[site].iloc[0] / capacity[site] for site in capacity}
    )
    level = outlook.output("bravo").cdf(forecast["bravo"]).iloc[0]
    point = pd.DataFrame({"actual/bravo": [forecast["bravo"].iloc[0] / capacity["bravo"]]})
    assert given.marginal("actual/bravo").cdf(point)[0] == pytest.approx(level, abs=1e-3)


def test_the_later_forecast_has_the_smaller_error(history):
    leads = windspread.fit_leads(history, "alpha")
    spread = leads.mapped({name: {"actual": 1, name: -1} for name in history.products}).sample(5000, 0).std()
    assert spread["intraday"] < spread["day_ahead"]
