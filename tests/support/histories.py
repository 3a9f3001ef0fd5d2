"""Histories whose truth is known in closed form, and the checks that every answer must pass.

Output is a level that every forecast sees, plus a Gaussian error that fades as exp(-time / MEMORY) and is correlated
by SHARED between sites. Nothing here comes from the product's own simulation.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import DAY, HOUR
from windspread.models.fitting import fit
from windspread.outlook.chain import outlook

FIRST = 19_000 * DAY
SIZE, MEMORY, SHARED = 0.06, 6 * HOUR, 0.5
# The share of the error's variance that a feed with insight sees.
INSIGHT = 0.75
# One history is too short to judge a model by, so statistical tests average over these.
SEEDS = range(3)
both_models = pytest.mark.parametrize("model", ["refined", "joint"])
# What is asked of a 90% band: a site's, and that of a sum of sites or steps.
SITE_COVERAGE, SUM_COVERAGE = pytest.approx(0.9, abs=0.03), pytest.approx(0.9, abs=0.04)


@dataclass(frozen=True)
class Feed:
    every: int = DAY
    lead: int = 6 * HOUR  # from the issue to the first start
    steps: int = 24
    insight: bool = False


def day(number):
    return FIRST + int(number * DAY)


def persistent(rng, shape, carry, shared):
    """[time, site]: stationary standard normals."""
    shocks = np.sqrt(shared) * rng.standard_normal((shape[0], 1)) + np.sqrt(1 - shared) * rng.standard_normal(shape)
    shocks[1:] *= np.sqrt(1 - carry**2)
    return lfilter([1], [1, -carry], shocks, axis=0)


@dataclass(frozen=True)
class World:
    """Arrays are [time, site], and all but the capacity are per unit."""

    step: int
    level: np.ndarray
    seen: np.ndarray  # these two add up to a standard normal
    hidden: np.ndarray
    capacity: np.ndarray
    size: np.ndarray  # of the error
    bias: np.ndarray

    @property
    def error(self):
        return self.bias + self.size * (self.seen + self.hidden)

    @property
    def output(self):
        return np.clip(self.level + self.error, 0, 1)

    def rows(self, update):
        return (update.starts - FIRST) // self.step

    def output_mw(self, update):
        return (self.output * self.capacity)[self.rows(update)]

    def drifted(self, first, end, **targets):
        """With fields that move evenly to these values between two days, and stay there."""
        share = np.interp(FIRST + self.step * np.arange(len(self.level)), [day(first), day(end)], [0, 1])[:, None]
        return replace(self, **{name: (1 - share) * getattr(self, name) + share * to for name, to in targets.items()})

    def truth(self, update):
        """Mean and spread [step, site], per unit, given every actual known at the issue, for a feed without insight."""
        rows, last = self.rows(update), (update.issued - FIRST) // self.step - 1
        kept = np.exp(-(rows - last) * self.step / MEMORY)[:, None]
        mean = self.level[rows] + self.bias[rows] + self.size[rows] * kept * (self.seen[last] + self.hidden[last])
        return mean, self.size[rows] * np.sqrt(1 - kept**2)

    def truth_mw(self, update, sites):
        """The like [step] for the sum of the sites at these positions."""
        mean, std = ((each * self.capacity[self.rows(update)])[:, sites] for each in self.truth(update))
        return mean.sum(axis=1), np.sqrt(SHARED * std.sum(axis=1) ** 2 + (1 - SHARED) * (std**2).sum(axis=1))

    def history(self, **feeds):
        start = FIRST + self.step * np.arange(len(self.level))
        actuals = Actuals(start, self.output * self.capacity, self.capacity, np.zeros(self.level.shape, np.int8))
        forecasts = {name: self._issue(feed, start) for name, feed in (feeds or {"day_ahead": Feed()}).items()}
        return FleetHistory(tuple(f"s{index}" for index in range(self.level.shape[1])), self.step, actuals, forecasts)

    def _issue(self, feed, start):
        firsts = np.arange(0, len(start) - feed.steps + 1, feed.every // self.step)
        rows = (firsts[:, None] + np.arange(feed.steps)).ravel()
        mw = np.clip(self.level + feed.insight * self.size * self.seen, 0, 1) * self.capacity
        return Forecasts(np.repeat(start[firsts] - feed.lead, feed.steps), start[rows], mw[rows], self.capacity[rows])


def world(sites=3, days=120, *, span=(0.25, 0.75), step=HOUR, seed=0):
    """The level is spread evenly over `span`. By default that keeps output off its bounds, so `truth` is exact."""
    rng, shape = np.random.default_rng(seed), (days * DAY // step, sites)
    level = span[0] + (span[1] - span[0]) * norm.cdf(persistent(rng, shape, np.exp(-step / (12 * HOUR)), 0.6))
    seen, hidden = (
        np.sqrt(share) * persistent(rng, shape, np.exp(-step / MEMORY), SHARED) for share in (INSIGHT, 1 - INSIGHT)
    )
    capacity = np.tile(100.3 + 50 * np.arange(sites), (shape[0], 1))
    return World(step, level, seen, hidden, capacity, np.full(shape, SIZE), np.zeros(shape))


def _between(start, first, end):
    return (start >= day(first)) & (start < day(end))


def set_actuals(history, first, end, value, *, sites=slice(None), column="mw"):
    """With one column of the actuals overwritten from day `first` up to day `end`."""
    values = getattr(history.actuals, column).copy()
    values[_between(history.actuals.start, first, end), sites] = value
    return replace(history, actuals=replace(history.actuals, **{column: values}))


def set_forecasts(history, first, end, value, *, sites=slice(None), product="day_ahead"):
    rows = history.forecasts[product]
    mw = rows.mw.copy()
    mw[_between(rows.start, first, end), sites] = value
    return with_rows(history, replace(rows, mw=mw), product)


def with_rows(history, rows, product="day_ahead"):
    return replace(history, forecasts={**history.forecasts, product: rows})


def without_site(history, site, first, end):
    return set_forecasts(set_actuals(history, first, end, np.nan, sites=site), first, end, np.nan, sites=site)


@dataclass(frozen=True)
class Served:
    """A model beside the history that it answers from."""

    history: FleetHistory
    keys: dict
    model: object

    @cached_property
    def fleet(self):
        return Fleet.from_history(self.history, **self.keys)

    def set(self, **keys):
        return replace(self, keys=self.keys | keys)

    def knowing(self, history):
        return replace(self, history=history)

    def updates(self, first, end):
        """Those that start from day `first` up to day `end`."""
        product = self.model.info.product
        near = self.history.known_at(day(end + 1)).since(day(first - 2))
        return [update for update in near.updates(product) if day(first) <= update.start < day(end)]

    def update(self, number):
        return self.updates(number, number + 1)[0]

    def answer(self, update):
        return outlook(self.model, self.fleet, update, self.history)

    def answers(self, first, end, every=1):
        """Distributions only: no paths are drawn."""
        fleet = self.set(scenarios={"count": 0}, ramps=[]).fleet
        return [outlook(self.model, fleet, update, self.history) for update in self.updates(first, end)[::every]]


def serve(history, until, product="day_ahead", *, previous=None, **keys):
    """Fit on what was known at day `until`. `keys` are those of a fleet in the configuration."""
    fleet = Fleet.from_history(history, **keys)
    return Served(history, keys, fit(history.known_at(day(until)), fleet, product, fitted=0, previous=previous))


def by_site(answers, field):
    """[answer, ..., step, site], per unit: a field of the sites' distributions."""
    areas = ([answer.distributions[site] for site in answer.sites] for answer in answers)
    return np.array([np.stack([getattr(area, field) / area.capacity_mw for area in each], -1) for each in areas])


def band(answers, area):
    """The ends [answer, step] of an area's 90% band, in MW."""
    found = [answer.distributions[area] for answer in answers]
    return (np.array([each.quantiles_mw[each.levels.index(level)] for each in found]) for level in (0.05, 0.95))


def coverage(answers, truth, area=None, sites=slice(None)):
    """The true chance that an area's 90% band holds; by default the mean over sites. A region needs its `sites`.

    Counting outcomes would need hundreds of days to be as exact.
    """
    names = answers[0].sites
    if area is None:
        return np.mean([coverage(answers, truth, site) for site in names])
    sites = [names.index(area)] if area in names else sites
    mean, std = np.array([truth.truth_mw(answer.update, sites) for answer in answers]).swapaxes(0, 1)
    low, high = band(answers, area)
    return np.mean(norm.cdf(high, mean, std) - norm.cdf(low, mean, std))


def width(answers, area):
    low, high = band(answers, area)
    return np.mean(high - low)


def numbers(answer):
    """All that an answer says of the wind, as bytes."""
    areas = answer.distributions.values()
    return b"".join(each.tobytes() for each in (answer.scenarios_mw, *(area.quantiles_mw for area in areas)))


def _assert_sound_distribution(area):
    capacity = area.capacity_mw * (1 + 1e-12)
    for values in (area.quantiles_mw, area.mean_mw, 2 * area.std_mw / 1.001):
        assert ((values >= 0) & (values <= capacity)).all(), area.area
    assert (np.diff(area.quantiles_mw, axis=0) >= 0).all(), area.area
    for reserve in (area.reserve.up_mw, area.reserve.down_mw):
        assert (np.isfinite(reserve) & (reserve >= 0)).all(), area.area
        assert (np.diff(reserve, axis=0) >= 0).all(), area.area
    for ramp in area.ramps:
        assert not ((ramp.probability < 0) | (ramp.probability > 1)).any(), area.area
    if area.mixture is None:
        assert np.isfinite(area.forecast_mw).all(), area.area
    else:
        assert np.isfinite([area.mixture.weights, area.mixture.means, area.mixture.stds]).all(), area.area
        assert (area.mixture.weights >= 0).all(), area.area
        assert (area.mixture.stds > 0).all(), area.area
        np.testing.assert_allclose(area.mixture.weights.sum(axis=-1), 1, atol=1e-6)


def assert_sound(answer):
    """Every number is finite, ordered and within bounds."""
    for area in answer.distributions.values():
        _assert_sound_distribution(area)
    assert answer.scenarios_mw.shape[1:] == answer.update.mw.shape
    assert ((answer.scenarios_mw >= 0) & (answer.scenarios_mw <= answer.update.capacity_mw)).all()


@cache
def _plain(model, seed):
    truth = world(days=200, seed=seed)
    return truth, serve(truth.history(), 120, model=model, regions={"coast": ["s0", "s1"]})


def plain(model, seed=0):
    """Three sites and 200 days of day-ahead updates: the truth, and a model of the first 120. Each is made once."""
    return _plain(model, seed)
