import numpy as np
import pandas as pd
import pytest

import windspread
from tests.library.conftest import ISSUED
from tests.support.backtests import net_load_history
from windspread import InputError

AREAS = ["alpha", "coast", "total"]


@pytest.mark.parametrize("area", AREAS)
def test_quantiles_cdf_and_samples_agree(outlook, area):
    output = outlook.output(area)
    paths, quantiles = output.sample(20_000, seed=1), output.quantiles([0.9, 0.1])
    for level in quantiles:
        assert np.allclose(
            output.cdf(quantiles[level]), paths.le(quantiles[level] + 1e-4, axis=0).mean(axis=1), atol=0.02
        )
        assert (output.cdf(quantiles[level]) > level - 0.001).all()
        assert (output.cdf(quantiles[level] - 0.01) < level + 0.001).all()


@pytest.mark.parametrize("area", AREAS)
def test_the_density_integrates_to_the_cdf(outlook, area):
    output, capacity = outlook.output(area), outlook.summary(area)["capacity_mw"].iloc[0]
    grid = np.linspace(0, capacity, 301)
    mass = np.trapezoid([output.pdf(mw) for mw in grid], grid, axis=0)
    assert np.allclose(mass, output.cdf(capacity - 0.001) - output.cdf(0), atol=0.03)
    assert not output.pdf(capacity + 1).any()


@pytest.mark.parametrize("area", AREAS)
def test_reserves_are_quantiles_of_the_error(outlook, area):
    error, reserves = outlook.error(area).quantiles([0.01, 0.99]), outlook.reserves(area)
    assert np.allclose(reserves["up", 0.99], (-error[0.01]).clip(lower=0))
    assert np.allclose(reserves["down", 0.99], error[0.99].clip(lower=0))


def test_samples_of_one_seed_add_up_across_areas(outlook):
    alpha, bravo, coast = (outlook.error(area).sample(50, seed=3) for area in ("alpha", "bravo", "coast"))
    assert np.allclose(alpha + bravo, coast)


def test_ramps_are_those_of_the_scenarios(outlook):
    size = 0.1 * outlook.summary()["capacity_mw"].iloc[0]
    counted = (np.diff(outlook.scenarios().mw.sum(axis=2)) <= -size).mean(axis=0)
    ramps = outlook.ramps()["down", size, pd.Timedelta(hours=1)]
    assert np.allclose(ramps[:-1], counted, atol=0.002)
    assert np.isnan(ramps.iloc[-1])


def test_a_reduced_set_has_the_size_and_kind_asked_for(outlook):
    batch, centres, paths = outlook.scenarios(), outlook.reduced(), outlook.reduced(5, "tails")
    assert (len(batch), len(centres), len(paths)) == (1000, 10, 5)
    assert all((batch.mw == path).all(axis=(1, 2)).any() for path in paths.mw)


def test_a_series_is_matched_by_time(outlook, history):
    levels = outlook.output("alpha").cdf(history.actuals()["alpha"].drop(outlook.times[0]))
    assert levels.isna().tolist() == [True] + [False] * 23


@pytest.mark.parametrize(
    "misuse",
    [
        lambda outlook: outlook.output("delta"),
        lambda outlook: outlook.output().quantiles([10, 90]),
        lambda outlook: outlook.output().cdf([1, 2]),
        lambda outlook: outlook.output().cdf(pd.Series(range(24))),
        lambda outlook: outlook.output().sample(0),
        lambda outlook: outlook.reduced(0),
        lambda outlook: outlook.reduced(5, "medoids"),
    ],
)
def test_misuse_is_refused(outlook, misuse):
    with pytest.raises(InputError):
        misuse(outlook)


def test_net_load_is_demand_less_generation_and_may_be_negative():
    history = windspread.History(net_load_history())
    model = windspread.fit(history.known_at("2024-01-24T00:00Z"))
    outlook = min(model.replay(history), key=lambda each: each.summary("net_load")["mean_mw"].min())
    net, town, total = (outlook.output(area).sample(4000, seed=1) for area in ("net_load", "town", "total"))
    assert np.allclose(net, town - total, atol=1e-3)
    low = outlook.output("net_load").quantiles([0.1])[0.1]
    assert low.min() < 0
    assert np.allclose(net.le(low, axis=0).mean(axis=1), 0.1, atol=0.03)
    assert (outlook.output("net_load").pdf(low) > 0).all()
    above = outlook.error("net_load").quantiles([0.99])[0.99].clip(lower=0)
    assert np.allclose(outlook.reserves("net_load")["up", 0.99], above)
    assert outlook.scenarios().kinds == {"sun": "solar", "town": "demand"}


def test_a_site_that_is_out_adds_nothing_and_is_exported_as_zeros(model, forecast, tmp_path):
    outlook = model.outlook(forecast.assign(alpha=0.0), issued=ISSUED, capacity_mw={"alpha": 0})
    assert np.allclose(outlook.output("coast").sample(50, seed=1), outlook.output("bravo").sample(50, seed=1))
    windspread.write_scenarios(outlook.reduced(2), tmp_path, "pypsa")
    profiles = pd.read_csv(tmp_path / "generators-p_max_pu.csv", header=[0, 1], index_col=0)
    assert (profiles["s0", "alpha"] == 0).all()
