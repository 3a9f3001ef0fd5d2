"""The scores of the accuracy benchmark. They share no code with those of the backtest."""

import numpy as np

from benchmarks.accuracy_peers import LEVELS

_EVEN = (LEVELS >= 0.05) & (LEVELS <= 0.95)
_TIE = 1e-4


def _share_under(miss, level, levels):
    """The share of actuals under a level's quantile. A tie, as on a bound, is spread over the levels that it spans."""
    tied, edges = np.abs(miss) < _TIE, np.r_[0, (levels[1:] + levels[:-1]) / 2, 1]
    low, high = edges[(miss >= _TIE).sum(axis=1)], edges[(miss > -_TIE).sum(axis=1)]
    at = np.searchsorted(levels, level - 1e-9)
    return np.where(tied[:, at], (level - low) / np.maximum(high - low, 1e-9), miss[:, at] < 0).mean()


def quantile_scores(quantiles, actual):
    """Return CRPS, in percent of the values' unit, and shares, from quantiles [..., level] and actuals [...]."""
    miss = (actual[..., None] - quantiles)[~np.isnan(actual)]
    answered = ~np.isnan(miss).any(axis=1)
    miss = miss[answered]
    under = {level: _share_under(miss, level, LEVELS) for level in (0.01, 0.05, 0.95, 0.975, 0.99)}
    return {
        "crps": 200 * (miss * (LEVELS - (miss < 0)))[:, _EVEN].mean(),
        "90%": under[0.95] - under[0.05],
        "98%": under[0.99] - under[0.01],
        "97.5% reserve": under[0.975],
        "answered": answered.mean(),
    }


def _distance_score(members, seen):
    """The energy score of members [path, value] against what was seen [value]."""
    squares = (members**2).sum(axis=1)
    apart = np.sqrt(np.maximum(squares + squares[:, None] - 2 * members @ members.T, 0))
    return np.linalg.norm(members - seen, axis=1).mean() - apart.mean() / 2


def _crps(members, seen):
    """The mean CRPS of members [path, ...] against what was seen [...], as twice their pinball loss."""
    miss = seen - np.sort(members, axis=0)
    levels = ((np.arange(len(members)) + 0.5) / len(members)).reshape(-1, *[1] * np.ndim(seen))
    return 2 * (miss * (levels - (miss < 0))).mean()


def path_scores(updates):
    """Return mean scores over updates, each with paths [path, step, site], actuals and capacities [step, site]."""
    found = []
    for paths, actual, capacity in updates:
        if len(actual) < 2 or np.isnan(actual).any() or np.isnan(paths).any():
            continue
        shares = 100 * capacity / capacity.sum(axis=1, keepdims=True)
        scores = {"paths crps": _distance_score(paths.reshape(len(paths), -1).astype(float), actual.ravel())}
        for name, of in {"total": np.asarray, "ramps": np.diff, "energy": lambda total: total.mean(axis=-1)}.items():
            members, seen = of((paths * shares).sum(axis=-1)), of((actual * shares).sum(axis=-1))
            low, high = np.quantile(members, [0.05, 0.95], axis=0)
            scores |= {f"{name} crps": _crps(members, seen), f"{name} 90%": np.mean((low <= seen) & (seen <= high))}
        found.append(scores)
    return {name: np.mean([each[name] for each in found]) for name in found[0]} if found else {}
