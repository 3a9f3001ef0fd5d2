import numpy as np
from numpy.testing import assert_array_equal

from tests.domain.test_settings import fleet
from windspread.domain.areas import Area


def test_a_site_a_region_and_the_total_are_all_weights():
    found = fleet(regions={"coast": ["charlie", "alpha"]})
    weights = [found.area(name).weights.tolist() for name in ("total", "coast", "bravo")]
    assert weights == [[1, 1, 1], [1, 0, 1], [0, 1, 0]]


def test_only_its_members_make_a_sum_missing_or_set_its_bounds():
    area = Area("difference", np.array([1.0, 0, -1]))
    assert_array_equal(area.sum(np.array([[5, np.nan, 7], [np.nan, 1, 1]])), [-2, np.nan])
    assert area.bounds(np.array([10.0, 20, 30])) == (-30, 10)


def test_demand_adds_a_net_load_and_stays_out_of_the_total():
    sites = {"wind": {"capacity_mw": 5}, "sun": {"capacity_mw": 3, "kind": "solar"}, "town": {"kind": "demand"}}
    found = fleet(sites=sites, regions={"island": ["sun", "town"]})
    assert [(name, found.area(name).weights.tolist(), found.area(name).load) for name in found.areas] == [
        ("total", [1, 1, 0], False),
        ("net_load", [-1, -1, 1], True),
        ("island", [0, -1, 1], True),
        ("wind", [1, 0, 0], False),
        ("sun", [0, 1, 0], False),
        ("town", [0, 0, 1], True),
    ]
