"""A made-up fleet with a known truth, for the demo, the tests and the benchmarks.

Wind is the sum of weather, which forecasts see, and a persistent surprise, which they do not. Each update adds noise
of its own that grows with lead. A power curve turns wind into output, so errors are small at both ends of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from windspread.domain.history import FleetHistory
from windspread.domain.records import Actuals, Forecasts
from windspread.domain.times import DAY, HOUR, parse_time
from windspread.maths.arrays import Floats

FIRST = parse_time("2024-01-01T00:00:00Z")
WEATHER_MEMORY = 30 * HOUR
SURPRISE_MEMORY = 6 * HOUR
SURPRISE_SIZE = 0.3


@dataclass(frozen=True)
class Schedule:
    """When a product is issued. All in seconds; `lead` runs from the issue to the first start."""

    every: int = DAY
    lead: int = 6 * HOUR
    horizon: int = DAY


def power_curve(wind: Floats) -> Floats:
    """Per unit, with a stretch of exact zeros and one of full power."""
    return np.asarray(np.clip(1.08 * expit(2 * wind - 0.9) - 0.04, 0, 1))


def _persistent(rng: np.random.Generator, shape: tuple[int, ...], carry: float, shared: float) -> Floats:
    """Standard normals that keep `carry` along the first axis and correlate by `shared` along the last."""
    values = np.sqrt(shared) * rng.standard_normal((*shape[:-1], 1)) + np.sqrt(1 - shared) * rng.standard_normal(shape)
    for index in range(1, len(values)):
        values[index] = carry * values[index - 1] + np.sqrt(1 - carry**2) * values[index]
    return np.asarray(values)


def simulate(
    sites: int | Sequence[str] = 3,
    days: int = 120,
    *,
    step: int = HOUR,
    products: Mapping[str, Schedule] | None = None,
    first: int = FIRST,
    seed: int = 0,
) -> FleetHistory:
    """`days` of history from `first`. Without `products` there is one, `day_ahead`."""
    rng = np.random.default_rng(seed)
    names = tuple(f"site{index + 1:02}" for index in range(sites)) if isinstance(sites, int) else tuple(sites)
    shape = (days * DAY // step, len(names))
    start = first + step * np.arange(shape[0])
    capacity = np.tile(rng.integers(8, 60, shape[1]) * 10.0, (shape[0], 1))
    weather = _persistent(rng, shape, np.exp(-step / WEATHER_MEMORY), 0.7)
    surprise = SURPRISE_SIZE * _persistent(rng, shape, np.exp(-step / SURPRISE_MEMORY), 0.4)
    output = (power_curve(weather + surprise) * capacity).round(2)

    def issue(schedule: Schedule) -> Forecasts:
        ahead = np.arange(schedule.horizon // step)
        rows = np.arange(0, shape[0] - len(ahead) + 1, schedule.every // step)[:, None] + ahead
        noise = _persistent(rng, (*rows.T.shape, shape[1]), np.exp(-step / (12 * HOUR)), 0.5).swapaxes(0, 1)
        size = 0.25 * np.sqrt((schedule.lead + step * (ahead + 1)) / DAY)
        mw = (power_curve(weather[rows] + size[:, None] * noise) * capacity[rows]).round(2)
        issued = np.repeat(start[rows[:, 0]] - schedule.lead, len(ahead))
        return Forecasts(issued, start[rows.ravel()], mw.reshape(-1, shape[1]), capacity[rows.ravel()])

    forecasts = {name: issue(schedule) for name, schedule in (products or {"day_ahead": Schedule()}).items()}
    return FleetHistory(names, step, Actuals(start, output, capacity, np.zeros(shape, np.int8)), forecasts)
