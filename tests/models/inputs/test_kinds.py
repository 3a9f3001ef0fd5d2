from dataclasses import replace

import numpy as np

from tests.support.histories import persistent, world
from windspread.models.inputs.kinds import InputKinds


def test_forecasts_angles_and_components_are_told_by_their_values():
    rows, rng = world(sites=1, days=60).history().product("day_ahead"), np.random.default_rng(0)
    speed, angle = 14 * rows.mw / rows.capacity_mw, 3 * persistent(rng, rows.mw.shape, 0.98, 0)
    inputs = {
        "a": rows.mw + rng.normal(0, 5, speed.shape),
        "b": speed * np.sin(angle),
        "c": np.degrees(angle) % 360,
        "d": rng.normal(5, 8, speed.shape),
        "e": speed * np.cos(angle),
    }
    kinds = InputKinds.of(replace(rows, inputs=inputs), tuple(inputs))
    assert np.flatnonzero(kinds.in_mw).tolist() == [0]
    assert np.flatnonzero(kinds.angles).tolist() == [2]
    assert kinds.vectors.tolist() == [[1, 4]]
