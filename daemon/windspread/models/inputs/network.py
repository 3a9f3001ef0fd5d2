"""One small neural network for each site, which gives quantiles of the output. All sites are trained at once."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from windspread.maths.arrays import Floats, Ints

LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9], np.float32)
_HIDDEN = (32, 16)
_BATCH, _RATE, _WARM_UP = 128, 0.015, 50
# How hard each site's weights are drawn toward the fleet's mean, per unit of learning rate.
_TO_FLEET = 4.0


@dataclass(frozen=True, eq=False)
class Networks:
    layers: tuple[Floats, ...]  # each [..., site, input + 1, output], with the bias in the last row

    def __call__(self, features: Floats) -> Floats:
        """Outputs [..., site, row, level] for features [site, row, feature]."""
        return self.activations(features)[-1]

    def __getitem__(self, index: slice) -> "Networks":
        return Networks(tuple(layer[index] for layer in self.layers))

    def activations(self, features: Floats) -> list[Floats]:
        found = [features]
        for layer in self.layers:
            found.append(found[-1] @ layer[..., :-1, :] + layer[..., -1:, :])
            if layer is not self.layers[-1]:
                np.maximum(found[-1], 0, out=found[-1])
        return found


@dataclass(frozen=True, eq=False)
class Targets:
    """[site, row], float32, in the networks' units."""

    outcome: Floats  # NaN where there is none
    lowest: Floats  # the outcome at no output
    highest: Floats  # at full output


def gradients(networks: Networks, features: Floats, outcome: Floats, lowest: Floats, highest: Floats) -> list[Floats]:
    """Of the summed pinball loss, for each layer. A quantile beyond a bound costs nothing if the outcome is on it."""
    *inputs, quantiles = networks.activations(features)
    outcome, lowest, highest = outcome[..., None], lowest[..., None], highest[..., None]
    slope = np.where(quantiles > outcome, (outcome < highest) * (1 - LEVELS), (outcome > lowest) * -LEVELS)
    found = []
    for layer, given in zip(networks.layers[::-1], inputs[::-1], strict=True):
        found.append(np.concatenate([given.mT @ slope, slope.sum(axis=1, keepdims=True)], axis=1))
        if given is not features:
            slope = (slope @ layer[:, :-1].mT) * (given > 0)
    return found[::-1]


def train(features: Floats, targets: Targets, rows: Ints, steps: int, decay: float, seed: int) -> Networks:
    """By Adam with decoupled weight decay, on these rows of float32 features [site, row, feature]."""
    rng, sizes = np.random.default_rng(seed), (features.shape[2], *_HIDDEN, len(LEVELS))
    starts = (np.vstack([rng.normal(0, wide**-0.5, (wide, out)), np.zeros(out)]) for wide, out in pairwise(sizes))
    networks = Networks(tuple(np.repeat(each[None], len(features), axis=0).astype(np.float32) for each in starts))
    networks.layers[-1][:] *= 0.1
    networks.layers[-1][:, -1] = 3 * (LEVELS - 0.5)
    means, squares = ([np.zeros_like(layer) for layer in networks.layers] for _ in range(2))
    for step in range(1, steps + 1):
        batch = rows[rng.integers(len(rows), size=_BATCH)]
        given = (each.take(batch, axis=1) for each in (features, targets.outcome, targets.lowest, targets.highest))
        rate = _RATE * min(step / _WARM_UP, 1) * (1 - step / (steps + 1))
        for layer, slope, mean, square in zip(
            networks.layers, gradients(networks, *given), means, squares, strict=True
        ):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope + 1e-12 - square)
            layer -= rate * (1 - 0.99**step) ** 0.5 * mean / np.sqrt(square)
            weights = layer[:, :-1]
            weights *= 1 - rate * (decay + _TO_FLEET * (len(features) > 1))
            if len(features) > 1:
                weights += rate * _TO_FLEET / (1 - rate * _TO_FLEET) * weights.mean(axis=0)
            # Dead units would otherwise decay into denormal numbers, which are very slow.
            if not step % 100:
                for each in (weights, mean):
                    each[np.abs(each) < 1e-12] = 0
    return networks
