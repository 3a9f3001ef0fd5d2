import numpy as np
import pytest

from tests.messages.test_decoding import UPDATE, fleet, update
from windspread.domain.times import parse_time
from windspread.domain.values import per_unit
from windspread.messages.checking import check_update
from windspread.messages.notices import NoticeError

TIMES = parse_time(UPDATE["issued"]), parse_time(UPDATE["start"])


def test_arrays_give_the_same_update_and_notices_as_json():
    mw = {"alpha": [41.0, 9000], "total": [500, None], "alfha": [1, 2]}
    arrays = {name: np.array(values, float) for name, values in mw.items()}
    found = check_update(fleet(), "day_ahead", *TIMES, arrays, {"Rødsand": 700.0})
    sent = update(mw=mw, capacity_mw={"Rødsand": 700})
    assert (found.record.digest, found.record.warnings) == (sent.record.digest, ("unknown_site", "impossible_value"))
    assert [each.message for each in found.notices] == [each.message for each in sent.notices]


@pytest.mark.parametrize(
    ("mw", "named"),
    [({}, "no values"), ({"alpha": [1, np.inf]}, "infinite"), ({"alpha": [1], "total": [1, 2]}, "has 2 values")],
)
def test_malformed_arrays_are_refused(mw, named):
    with pytest.raises(NoticeError, match=named):
        check_update(fleet(), "day_ahead", *TIMES, {name: np.array(values, float) for name, values in mw.items()})


def test_what_passes_on_the_bound_reaches_the_model():
    found = update(mw={"alpha": [4.92]}, keys={"sites": {"alpha": {"capacity_mw": 4.1}}})
    assert (found.notices, per_unit(found.record.mw, found.record.capacity_mw).tolist()) == ((), [[1]])
