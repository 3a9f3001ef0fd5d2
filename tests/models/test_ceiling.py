from dataclasses import replace

import numpy as np
import pytest

from tests.support.histories import band, day, serve, set_actuals, world

TRUTH = world(sites=1, days=70, span=(0, 1.4))
CAPACITY = TRUTH.capacity[0, 0]


def limited(until):
    """Output is held to 85% of capacity until that day, and to 95% from then on."""
    history = TRUTH.history()
    rows, limit = history.product("day_ahead"), np.where(history.actuals.start < day(until), 0.85, 0.95)[:, None]
    actuals = replace(history.actuals, mw=(limit + 0.02 * TRUTH.error) * history.actuals.mw)
    return replace(history, actuals=actuals, forecasts={"day_ahead": replace(rows, mw=0.85 * rows.mw)})


@pytest.fixture(scope="module")
def served():
    return serve(limited(70), 50)


def top(served):
    """The upper end of the 90% band at a forecast of full output, per unit."""
    answers = served.answers(58, 70)
    full = np.array([each.update.mw[:, 0] for each in answers]) > 0.849 * CAPACITY
    return np.median(list(band(answers, "s0"))[1][full]) / CAPACITY


def test_the_band_reaches_a_higher_ceiling_before_any_refit(served):
    assert top(served) < 0.91
    assert top(served.knowing(limited(51))) > 0.945


def test_one_high_reading_is_no_new_ceiling(served):
    assert top(served.knowing(set_actuals(served.history, 55, 55.04, 0.97 * CAPACITY))) < 0.91
