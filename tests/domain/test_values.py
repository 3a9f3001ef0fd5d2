import numpy as np
import pytest
from numpy.testing import assert_array_equal

from windspread.domain.values import impossible, per_unit, possible

CAPACITIES = np.arange(1, 20_000) / 10


@pytest.mark.parametrize(("share", "clipped", "beyond"), [(1.2, 1, 0.01), (-0.1, 0, -0.01)])
def test_a_value_on_a_bound_is_possible_at_every_capacity_and_the_next_one_is_not(share, clipped, beyond):
    mw = (share * CAPACITIES).round(2)
    assert possible(mw, CAPACITIES).all()
    assert_array_equal(per_unit(mw, CAPACITIES), clipped)
    assert impossible(mw + beyond, CAPACITIES).all()
    assert np.isnan(per_unit(mw + beyond, CAPACITIES)).all()


def test_a_missing_value_is_neither_possible_nor_impossible():
    assert not possible(np.array(np.nan), 5.0)
    assert not impossible(np.array(np.nan), 5.0)
