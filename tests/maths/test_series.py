import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from windspread.maths.series import span_sums, strongest_run

SERIES = arrays(float, st.tuples(st.integers(0, 20), st.integers(1, 3)), elements=st.sampled_from([0, 1, 2.5, np.nan]))


@given(SERIES, st.lists(st.floats(0, 1), max_size=4), st.lists(st.integers(0, 25), min_size=1, max_size=3))
def test_sums_over_spans_match_slices(values, places, lengths):
    tables, ends = np.array([values, -2 * values]), (np.array(places) * len(values)).astype(np.int64)
    found = span_sums(tables, ends, lengths)
    assert found.shape == (len(lengths), 2, len(ends), values.shape[1])
    for span, row in np.ndindex(len(lengths), len(ends)):
        assert_allclose(
            found[span, :, row], np.nansum(tables[:, max(ends[row] - lengths[span], 0) : ends[row]], axis=1)
        )


@pytest.mark.parametrize("end", [-1, 4])
def test_an_end_outside_the_series_is_refused(end):
    with pytest.raises(ValueError, match="span_sums"):
        span_sums(np.zeros((1, 3, 2)), np.array([end]), [2])


@given(arrays(float, st.tuples(st.just(2), st.integers(1, 3), st.integers(0, 12)), elements=st.integers(-9, 9)))
def test_the_strongest_run_is_the_best_of_all_slices(values):
    ends = range(values.shape[-1] + 1)
    assert_allclose(strongest_run(values), np.max([values[..., a:b].sum(axis=-1) for a in ends for b in ends], axis=0))
