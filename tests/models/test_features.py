"""A large fleet's features and mixtures are computed in pieces."""

import numpy as np

from tests.support.histories import plain
from windspread.maths import arrays
from windspread.models.readiness import training_frame
from windspread.models.refined import features
from windspread.models.refined.sources import with_outages


def test_pieces_give_what_the_whole_gives(monkeypatch):
    served = plain("refined")[1]
    predictor = served.model.predictor
    view = with_outages(training_frame(served.history, served.fleet, "day_ahead"), predictor.sources)
    whole, mixtures = features.features(view), predictor.margins.predict(view)
    monkeypatch.setattr(features, "_PIECE_CELLS", 2000)
    monkeypatch.setattr(arrays, "_BLOCK", 1000)
    pieced = features.features(view)
    assert pieced.values.nbytes == whole.values.nbytes / 2
    np.testing.assert_allclose(pieced.values, whole.values, rtol=1e-3, atol=1e-5)
    np.testing.assert_allclose(predictor.margins.predict(view).moments(), mixtures.moments(), atol=1e-4)
