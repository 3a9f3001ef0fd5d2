"""The features [feature, row, site] of the refined model: what is known of a row when its update is issued.

A missing feature is zero. What each feature means is part of the saved model's format.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windspread.domain.times import HOUR
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import contradicted
from windspread.models.frame import Frame
from windspread.models.refined.recent import Named, RecentErrors, day_angle, error_features, error_scale

# What a feature is for: where output will lie, how uncertain that is, or which feeds are alive.
SIGNAL, RISK, PRESENCE = 0, 1, 2
_HOURS_AWAY = np.outer([1, 2, 3, 4, 5, 6, 9, 12], [-1, 1])
_HOURS_COMPARED = np.array([0, -1, 1, 2])
_STRETCHES = {"1h": slice(0, 1), "3h": slice(1, 3), "6h": slice(3, 6), "12h": slice(6, 8)}


@dataclass(frozen=True, eq=False)
class Sources:
    """Which products and neighbouring sites a model's features use. Chosen when it is fitted."""

    products: tuple[str, ...]  # those that often forecast an interval first; the model's own, if its updates overlap
    usual_share: Floats  # [product]: of rows that it had forecast
    patience: Ints  # [product]: seconds without an update after which it counts as silent
    neighbours: Floats  # [site, site]: column j weighs the other sites by how their errors follow those of site j
    usual_size: Floats  # [site]: mean absolute error over `error_scale`


@dataclass(frozen=True, eq=False)
class Features:
    values: Floats  # [feature, row, site], float32
    names: tuple[str, ...]
    roles: Ints  # [feature]


@dataclass(frozen=True, eq=False)
class FeatureView:
    """A frame, and the feeds that each row may see. Training hides some, so that the model learns outages."""

    frame: Frame
    sources: Sources
    actuals_delay: Ints | int = 0  # [row], seconds
    withheld: Bools | bool = False  # [product, row]

    @cached_property
    def recent(self) -> RecentErrors:
        return RecentErrors(self.frame.past.series, self.frame.rows.issued - self.actuals_delay)

    def around(self, product: str, hours: Ints, moment: Ints) -> Floats:
        """Return a product's newest forecasts [offset, row, site], per unit, so many hours from each row."""
        step, start = self.frame.past.fleet.step, self.frame.rows.start
        offsets = np.sign(hours) * np.maximum(np.abs(hours) * HOUR // step, 1) * step
        found = self.frame.past.forecast_before(
            product, (start + offsets[:, None]).ravel(), np.tile(moment, len(hours))
        )
        return found.reshape(len(hours), len(start), -1)

    @cached_property
    def earlier_forecasts(self) -> list[Floats]:
        """Each source product's earlier forecasts [offset, row, site], per unit, at `_HOURS_COMPARED` from the row."""
        issued, found = self.frame.rows.issued, []
        withheld = np.broadcast_to(self.withheld, (len(self.sources.products), len(issued)))
        for product, patience, hidden in zip(self.sources.products, self.sources.patience, withheld, strict=True):
            said, silent = (
                self.around(product, _HOURS_COMPARED, issued),
                hidden | (silence(self.frame, product) > patience),
            )
            found.append(np.where(silent[:, None] | contradicted(said[0], self.frame.forecast, issued), np.nan, said))
        return found


def silence(frame: Frame, product: str) -> Ints:
    """Return the seconds [row] from a product's last earlier update to the row's issue."""
    issued = frame.past.history.product(product).issued
    place = np.searchsorted(issued, frame.rows.issued)
    return frame.rows.issued - np.where(place > 0, issued[place - 1] if len(issued) else 0, -(2**40))


def _weighted(values: Floats, weights: Floats) -> Floats:
    """Return weighted means [row, site] over the sites that have a value."""
    present = ~np.isnan(values)
    total = present @ weights
    return np.asarray(np.where(present, values, 0) @ weights / np.where(total > 0, total, np.nan))


def _outward(forecast: Floats, around: Floats) -> Floats:
    """Return `around` [distance, side, row, site] less the row's forecast. A gap takes the nearer value."""
    inner = forecast
    for outer in around:
        np.copyto(outer, inner, where=np.isnan(outer))
        inner = outer
    around -= forecast
    return around


def _shape(view: FeatureView) -> tuple[Named, Named]:
    """Return signals and risks from the forecast before and after the row, earlier updates filling in at the ends."""
    frame = view.frame
    around = view.around(frame.past.product, _HOURS_AWAY.ravel(), frame.rows.issued + 1)
    path = _outward(frame.forecast, around.reshape(*_HOURS_AWAY.shape, *frame.forecast.shape))
    means = {name: path[stretch].mean(axis=0) for name, stretch in _STRETCHES.items()}
    signals = {f"{side}_{name}": means[name][at] for at, side in enumerate(("before", "after")) for name in means}
    swings = (np.abs(path[0]) + np.abs(path[1] - path[0]) + np.abs(path[2] - path[1])).sum(axis=0)
    return signals, {"roughness": np.sqrt(swings / 6), "swing": np.sqrt(path.std(axis=(0, 1)))}


def _clock(frame: Frame) -> Named:
    angle, scale = day_angle(frame.rows.start), error_scale(frame.forecast)
    lead = np.maximum(frame.rows.start - frame.rows.issued, 0)[:, None] / HOUR
    waves = {"sine": np.sin(angle), "cosine": np.cos(angle), "sine2": np.sin(2 * angle), "cosine2": np.cos(2 * angle)}
    return {f"hour_{name}": 0.1 * wave * scale for name, wave in waves.items()} | {"lead": 0.1 * np.log(lead + 2)}


def _fleet(view: FeatureView, signals: Named) -> tuple[Named, Named]:
    forecast, weights = view.frame.forecast, view.sources.neighbours
    near = _weighted(forecast, weights)
    fleet = {
        "fleet": _weighted(forecast, 1 - np.eye(len(weights))) - forecast,
        "neighbours": near - forecast,
        "neighbours_before": _weighted(signals["before_1h"] + signals["before_3h"], weights),
        "neighbours_after": _weighted(signals["after_1h"] + signals["after_3h"], weights),
        "neighbours_error": _weighted(signals["error"], weights),
        "neighbours_error_6h": _weighted(signals["error_6h"], weights),
    }
    apart = _weighted(forecast**2, weights) - 2 * near * forecast + forecast**2
    return fleet, {"neighbours_apart": np.abs(apart) ** 0.25}


def _products(view: FeatureView) -> tuple[Named, Named, Named]:
    signals, risks, presence = {}, {}, {}
    for product, (same, before, after, later) in zip(view.sources.products, view.earlier_forecasts, strict=True):
        gap = same - view.frame.forecast
        signals[f"{product}:gap"], signals[f"{product}:before"] = gap, before - same
        signals[f"{product}:after"] = (after + np.where(np.isnan(later), after, later)) / 2 - same
        risks[f"{product}:apart"] = np.sqrt(np.abs(gap))
        presence[f"{product}:missing"] = np.isnan(same).astype(float)
    return signals, risks, presence


def features(view: FeatureView) -> Features:
    frame = view.frame
    signals, risks, presence = error_features(view.recent, frame, view.sources.usual_size)
    shape, roughness = _shape(view)
    gaps, disagreement, missing = _products(view)
    signals, risks, presence = (
        signals | shape | gaps | _clock(frame),
        risks | roughness | disagreement,
        presence | missing,
    )
    if len(frame.past.fleet.sites) > 1:
        fleet, apart = _fleet(view, signals)
        signals, risks = signals | fleet, risks | apart
    named = signals | risks | presence
    values = np.empty((len(named), *frame.forecast.shape), np.float32)
    for index, each in enumerate(named.values()):
        values[index] = each
    values[np.isnan(values)] = 0
    roles = np.repeat([SIGNAL, RISK, PRESENCE], [len(signals), len(risks), len(presence)])
    return Features(values, tuple(named), roles)
