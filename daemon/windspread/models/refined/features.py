"""The features [feature, row, site] of the refined model: what is known of a row when its update is issued.

A missing feature is zero. What each feature means is part of the saved model's format.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from windspread.domain.times import HOUR
from windspread.kernels.calling import Kernel, contiguous
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.models.cleaning import CleanedSeries, contradicted
from windspread.models.frame import Frame
from windspread.models.inputs.columns import SPREAD
from windspread.models.refined.latest import latest_features
from windspread.models.refined.periodic import periodic_features
from windspread.models.refined.recent import Named, RecentErrors, day_angle, error_features, error_scale, fading

# What a feature is for: where output will lie, how uncertain that is, or which feeds are alive.
SIGNAL, RISK, PRESENCE = 0, 1, 2
_HOURS_AWAY = np.outer([1, 2, 3, 4, 5, 6, 9, 12], [-1, 1])
_HOURS_COMPARED = np.array([0, -1, 1, 2])
_STRETCHES = [f"{side}_{hours}h" for side in ("before", "after") for hours in (1, 3, 6, 12)]
_forecast_shape = Kernel("forecast_shape", "float64[cell]", "float64[16, cell]", "float64[10, cell]")
# Without fading, these repeat other features.
_SAME_UNFADED = ("error_lasting", "persistence_now", "persistence", "persistence_lasting", "output_trend")
_SHARED_BY_NEIGHBOURS = ("error", "error_6h", "trend", "trend_before", "forecast_change")
# By kind of site, how the names of the features begin that it does without.
_UNUSED = {"wind": ("day_", "week_", "sun", "kind_"), "solar": ("week_", "kind_"), "demand": ("sun",)}
# Features take several times their own memory to compute, so many cells go in pieces. Each piece reads the whole
# series again, hence the limit on their number.
_PIECE_CELLS, _FEWEST_PIECES, _MOST_PIECES = 100_000, 4, 24


@dataclass(frozen=True, eq=False)
class Sources:
    """Which products and neighbouring sites a model's features use. Chosen when it is fitted."""

    products: tuple[str, ...]  # those that often forecast an interval first; the model's own, if its updates overlap
    usual_share: Floats  # [product]: of rows that it had forecast
    patience: Ints  # [product]: seconds without an update after which it counts as silent
    neighbours: Floats  # [site, site]: column j weighs the other sites by how their errors follow those of site j
    usual_size: Floats  # [site]: mean absolute error over `error_scale`


@lru_cache(maxsize=256)
def _places(names: tuple[str, ...], among: tuple[str, ...]) -> Ints:
    return np.array([among.index(name) for name in names], np.intp)


@dataclass(frozen=True, eq=False)
class Features:
    values: Floats  # [feature, row, site], float32 or float16
    names: tuple[str, ...]
    roles: Ints  # [feature]

    def select(self, names: tuple[str, ...], rows: Ints, sites: Ints) -> "Features":
        """Return a copy of these features at these rows and sites."""
        chosen, values = _places(names, self.names), self.values
        for axis, kept in ((1, rows), (2, sites)):
            values = values.take(kept, axis=axis) if len(kept) < values.shape[axis] else values
        return Features(values[chosen], names, self.roles[chosen])


@dataclass(frozen=True, eq=False)
class FeatureView:
    """A frame, and the feeds that each row may see. Training hides some, so that the model learns outages.

    Its values are per unit of capacity, but those of a solar site are shares of what the sun allows at that time.
    """

    frame: Frame
    sources: Sources
    actuals_delay: Ints | int = 0  # [row], seconds
    withheld: Bools | bool = False  # [product, row]

    def __getitem__(self, rows: slice) -> "FeatureView":
        delay = self.actuals_delay[rows] if isinstance(self.actuals_delay, np.ndarray) else self.actuals_delay
        withheld = self.withheld[:, rows] if isinstance(self.withheld, np.ndarray) else self.withheld
        return FeatureView(self.frame[rows], self.sources, delay, withheld)

    def _unit(self, forecast: Floats, start: Ints) -> Floats:
        past = self.frame.past
        return past.daylight.unit(forecast, past.series.index(start)) if past.daylight else np.ones((1, 1))

    @cached_property
    def unit(self) -> Floats:
        """The share of capacity that counts as 1; broadcasts to [row, site]."""
        return self._unit(self.frame.forecast, self.frame.rows.start)

    @cached_property
    def forecast(self) -> Floats:
        return self.frame.forecast / self.unit

    @property
    def outcome(self) -> Floats:
        return np.minimum(self.frame.outcome / self.unit, 1)

    @cached_property
    def series(self) -> CleanedSeries:
        series = self.frame.past.series
        if self.frame.past.daylight is None:
            return series
        unit = self._unit(series.forecast, series.first + series.step * np.arange(len(series.actual)))
        return replace(series, actual=np.minimum(series.actual / unit, 1), forecast=series.forecast / unit)

    @cached_property
    def recent(self) -> RecentErrors:
        return RecentErrors(self.series, self.frame.rows.issued - self.actuals_delay)

    @cached_property
    def distance(self) -> Floats:
        """Steps [row, site] from the interval of the last known error to the row's; inf if there is none."""
        return self.recent.since_last(self.frame.rows.start) / self.series.step

    def forecast_before(self, product: str, start: Ints, moment: Ints) -> Floats:
        """Return a product's newest forecast [row, site] of each start issued before that moment."""
        found = self.frame.past.forecast_before(product, start, moment)
        return found / self._unit(found, start) if self.frame.past.daylight else found

    def around(self, product: str, hours: Ints, moment: Ints, start: Ints | None = None) -> Floats:
        """Return a product's newest forecasts [offset, row, site] so many hours from each row, or each start."""
        step, start = self.frame.past.fleet.step, self.frame.rows.start if start is None else start
        offsets = np.sign(hours) * np.maximum(np.abs(hours) * HOUR // step, 1) * step
        found = self.forecast_before(product, (start + offsets[:, None]).ravel(), np.concatenate([moment] * len(hours)))
        return found.reshape(len(hours), len(start), -1)

    @cached_property
    def earlier_forecasts(self) -> list[Floats]:
        """Each source product's earlier forecasts [offset, row, site], per unit, at `_HOURS_COMPARED` from the row."""
        issued, found = self.frame.rows.issued, []
        withheld = self.withheld | np.zeros((len(self.sources.products), len(issued)), bool)
        for product, patience, hidden in zip(self.sources.products, self.sources.patience, withheld, strict=True):
            said, silent = (
                self.around(product, _HOURS_COMPARED, issued),
                hidden | (silence(self.frame, product) > patience),
            )
            found.append(np.where(silent[:, None] | contradicted(said[0], self.forecast, issued), np.nan, said))
        return found


def silence(frame: Frame, product: str) -> Ints:
    """Return the seconds [row] from a product's last earlier update to the row's issue."""
    issued = frame.past.history.product(product).issued
    place = np.searchsorted(issued, frame.rows.issued)
    return frame.rows.issued - np.where(place > 0, issued[place - 1] if len(issued) else 0, -(2**40))


def _weighted(values: Floats, weights: Floats) -> Floats:
    """Return weighted means [..., row, site] over the sites that have a value."""
    present = ~np.isnan(values)
    total = present @ weights
    return np.asarray(np.where(present, values, 0) @ weights / np.where(total > 0, total, np.nan))


def forecast_shape(forecast: Floats, around: Floats) -> tuple[Named, Named]:
    """Return signals and risks from forecasts [row, site], and those [offset, row, site] at `_HOURS_AWAY` from them."""
    found = np.empty((len(_STRETCHES) + 2, *forecast.shape))
    _forecast_shape(*contiguous(float, forecast.ravel(), around.reshape(len(around), -1)), found.reshape(10, -1))
    return dict(zip(_STRETCHES, found, strict=False)), {"roughness": found[-2], "swing": found[-1]}


def _clock(view: FeatureView) -> Named:
    frame = view.frame
    angle, scale = day_angle(frame.rows.start), error_scale(view.forecast)
    lead = np.maximum(frame.rows.start - frame.rows.issued, 0)[:, None] / HOUR
    waves = {"sine": np.sin(angle), "cosine": np.cos(angle), "sine2": np.sin(2 * angle), "cosine2": np.cos(2 * angle)}
    return {f"hour_{name}": 0.1 * wave * scale for name, wave in waves.items()} | {"lead": 0.1 * np.log(lead + 2)}


def _fleet(view: FeatureView, signals: Named) -> tuple[Named, Named]:
    forecast, weights, kinds = view.forecast, view.sources.neighbours, view.frame.past.kinds
    before, after = (signals[f"{side}_1h"] + signals[f"{side}_3h"] for side in ("before", "after"))
    shared = {"before": before, "after": after, "error": signals["error"], "error_6h": signals["error_6h"]}
    near, squares, *means = _weighted(np.array([forecast, forecast**2, *shared.values()]), weights)
    fleet = {
        "fleet": _weighted(forecast, (kinds == kinds[:, None]) - np.eye(len(weights))) - forecast,
        "neighbours": near - forecast,
        **{f"neighbours_{name}": mean for name, mean in zip(shared, means, strict=True)},
    }
    return fleet, {"neighbours_apart": np.sqrt(np.sqrt(np.abs(squares - 2 * near * forecast + forecast**2)))}


def _products(view: FeatureView) -> tuple[Named, Named, Named]:
    signals, risks, presence = {}, {}, {}
    for product, (same, before, after, later) in zip(view.sources.products, view.earlier_forecasts, strict=True):
        gap = same - view.forecast
        signals[f"{product}:gap"], signals[f"{product}:before"] = gap, before - same
        signals[f"{product}:after"] = (after + np.where(np.isnan(later), after, later)) / 2 - same
        risks[f"{product}:apart"] = np.sqrt(np.abs(gap))
        presence[f"{product}:missing"] = np.isnan(same).astype(float)
    return signals, risks, presence


def _from_actuals(view: FeatureView) -> tuple[Named, Named, Named]:
    frame, recent = view.frame, view.recent
    follows, start = frame.past.follows, frame.rows.start
    fades = fading(np.where(recent.last < 0, np.inf, 0) if follows else recent.since_last(start))
    signals, risks, presence = error_features(recent, view.forecast, start, view.sources.usual_size, fades)
    if follows:
        measured = recent.series.first + recent.series.step * recent.last.max(axis=1)
        ahead = view.around(frame.past.product, np.array([1, 2]), frame.rows.issued + 1, measured)
        moving, restless = latest_features(recent, view.forecast, start, ahead)
        signals = {name: each for name, each in signals.items() if name not in _SAME_UNFADED} | moving
        risks, presence = risks | restless, {}
    if frame.past.fleet.kinds:
        repeating, sizes = periodic_features(recent, view.forecast, start, fades[2])
        signals, risks = signals | repeating, risks | sizes
    return signals, risks, presence


def _near_last(view: FeatureView, signals: Named, risks: Named) -> tuple[Named, Named]:
    """Return what the neighbours' latest readings say: a front reaches some sites before the others."""
    last, weights = view.recent.last, view.sources.neighbours
    current = last == last.max(axis=1, keepdims=True)
    shared = np.array([*(signals[name] for name in _SHARED_BY_NEIGHBOURS), risks["unrest_1"]])
    *means, unrest = _weighted(np.where(current, shared, np.nan), weights)
    moving = {f"neighbours_{name}": mean for name, mean in zip(_SHARED_BY_NEIGHBOURS, means, strict=True)}
    return moving, {"neighbours_unrest": unrest}


def _other_kinds(view: FeatureView, signals: Named) -> Named:
    """Return each kind's mean forecast and last error, and the sun's height: weather moves all three kinds."""
    past, found = view.frame.past, {}
    for kind in np.unique(past.kinds):
        members = (past.kinds == kind)[:, None].astype(float)
        found[f"kind_{kind}"] = 0.1 * _weighted(view.frame.forecast, members)
        found[f"kind_{kind}_error"] = _weighted(signals["error_1d"], members)
    if past.daylight:
        times = {"sun": past.series.index(view.frame.rows.start), "sun_at_last": view.recent.last.max(axis=1)}
        found |= {name: 0.1 * np.sqrt(past.daylight.height(index, len(past.kinds))) for name, index in times.items()}
    return found


def names_for(kind: str, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return those of the features that a site of this kind uses."""
    return tuple(name for name in names if ":" in name or not name.startswith(_UNUSED[kind]))


def _features(view: FeatureView) -> Features:
    frame = view.frame
    signals, risks, presence = _from_actuals(view)
    # Earlier updates fill in at the ends of this one.
    around = view.around(frame.past.product, _HOURS_AWAY.ravel(), frame.rows.issued + 1)
    shape, roughness = forecast_shape(view.forecast, around)
    gaps, disagreement, missing = _products(view)
    signals, risks, presence = (
        signals | shape | gaps | _clock(view),
        risks | roughness | disagreement,
        presence | missing,
    )
    if len(frame.past.kinds) > len(set(frame.past.kinds)):
        fleet, apart = _fleet(view, signals)
        moving, restless = _near_last(view, signals, risks) if frame.past.follows else ({}, {})
        signals, risks = signals | fleet | moving, risks | apart | restless
    if frame.past.fleet.kinds:
        signals |= _other_kinds(view, signals)
    if SPREAD in frame.rows.inputs:
        presence["input_spread"] = frame.rows.inputs[SPREAD]
    named = signals | risks | presence
    values = np.empty((len(named), *frame.forecast.shape), np.float32)
    for index, each in enumerate(named.values()):
        values[index] = each
    values[np.isnan(values)] = 0
    roles = np.array([SIGNAL] * len(signals) + [RISK] * len(risks) + [PRESENCE] * len(presence))
    return Features(values, tuple(named), roles)


def features(view: FeatureView) -> Features:
    """Return the features of all rows. Those of many cells are computed in runs of updates, and kept to 3 digits."""
    issued, sites = view.frame.rows.issued, len(view.frame.past.kinds)
    if (count := min(len(issued) * sites // _PIECE_CELLS, _MOST_PIECES)) < _FEWEST_PIECES:
        return _features(view)
    firsts = np.unique(np.searchsorted(issued, issued[np.arange(count) * len(issued) // count]))
    values = None
    for first, end in pairwise([*firsts, len(issued)]):
        piece = _features(view[first:end])
        values = np.empty((len(piece.names), len(issued), sites), np.float16) if values is None else values
        values[:, first:end] = piece.values
    return replace(piece, values=np.asarray(values))
