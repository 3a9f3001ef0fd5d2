import numpy as np
import pytest
from sklearn.metrics import mean_pinball_loss

from windspread.models.inputs.network import LEVELS, Networks, gradients


def test_the_gradients_are_the_slopes_of_the_pinball_loss():
    rng = np.random.default_rng(0)
    layers = tuple(rng.normal(size=(1, wide + 1, out)) for wide, out in ((3, 4), (4, len(LEVELS))))
    features, outcome = rng.normal(size=(1, 30, 3)), rng.normal(size=(1, 30))

    def loss(moved):
        pairs = zip(Networks(moved)(features)[0].T, LEVELS.tolist(), strict=True)
        return sum(30 * mean_pinball_loss(outcome[0], quantiles, alpha=level) for quantiles, level in pairs)

    slopes = gradients(Networks(layers), features, outcome, outcome - 1, outcome + 1)
    for _ in range(3):
        moves = [1e-7 * rng.normal(size=layer.shape) for layer in layers]
        change = loss(tuple(map(np.add, layers, moves))) - loss(layers)
        assert sum(map(np.vdot, slopes, moves)) == pytest.approx(change, rel=1e-4)
