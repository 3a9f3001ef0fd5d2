import pytest
from pydantic import ValidationError

from windspread.domain.fleet import Fleet
from windspread.domain.settings import FleetSettings
from windspread.domain.times import DAY, HOUR

SITES = {"alpha": {"capacity_mw": 148.3}, "bravo": {"capacity_mw": 799.1}, "charlie": {"capacity_mw": 5}}


def fleet(**keys):
    settings = {"step": "1h", "sites": SITES, "products": {"day_ahead": None}} | keys
    return Fleet.from_settings("north", FleetSettings.model_validate(settings))


def test_the_defaults_are_the_documented_ones():
    found = fleet().products["day_ahead"]
    assert (found.model, found.window, found.components) == ("refined", 365 * DAY, 20)
    assert found.levels == (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
    assert (found.scenarios.count, found.scenarios.reduced, found.scenarios.encoding) == (1000, 10, "json")
    assert found.reserve.confidence == (0.975, 0.99)
    rules = {(rule.size, rule.within, rule.direction) for rule in found.ramps}
    assert rules == {(size, hours * HOUR, "both") for size in (0.1, 0.2) for hours in (1, 4)}


def test_a_product_overrides_only_what_it_names():
    own = {"model": "refined", "scenarios": {"count": 5}}
    shared = {"model": "joint", "window": "90d", "scenarios": {"reduced": 3}, "ramps": [{"size": 0.3, "within": "2h"}]}
    products = fleet(products={"own": own, "plain": {}}, **shared).products
    assert [(each.model, each.scenarios.count) for each in products.values()] == [("refined", 5), ("joint", 1000)]
    for each in products.values():
        assert (each.window, each.scenarios.reduced, each.ramps[0].within) == (90 * DAY, 3, 2 * HOUR)


def test_levels_are_put_in_order_without_repeats():
    assert fleet(levels=[0.9, 0.1, 0.9]).products["day_ahead"].levels == (0.1, 0.9)


def test_total_comes_first_then_regions_then_sites():
    found = fleet(regions={"coast": ["charlie", "alpha"]})
    assert found.areas == ("total", "coast", "alpha", "bravo", "charlie")
    assert found.membership.tolist() == [[1, 1, 1], [1, 0, 1]]


@pytest.mark.parametrize("name", ["<b>=1-1", "Île d'Yeu 1", "x" * 64])
def test_a_site_may_have_any_printable_name(name):
    assert fleet(sites={name: {"capacity_mw": 1}}).sites == (name,)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"step": "7h"}, "must divide a day"),
        ({"follows": ["day_ahead"]}, "belongs to one product"),
        ({"products": {"live": {"follows": ["live"]}}}, "not a product that is sent"),
        ({"products": {"a": {}, "live": {"follows": ["b"]}}}, "choose among a"),
        ({"products": {"a": {}, "live": {"follows": ["a", "a"]}}}, "twice"),
        ({"products": {"a": {}, "live": {"follows": ["a"], "horizon": "100d"}}}, "2400 steps"),
        ({"products": {"a": {"horizon": "6h"}}}, "follows nothing"),
        ({"sites": {"net_load": {"kind": "demand"}}}, "reserved"),
        ({"sites": {"sun": {"kind": "solar"}}}, "required"),
        ({"step": 3600}, "not a duration"),
        ({"grid_offset": "1h"}, "shorter than step"),
        ({"window": "2d"}, "too short"),
        ({"products": {"day_ahead": {"window": "2d"}}}, "too short"),
        ({"levels": [10, 90]}, "less than or equal"),
        ({"reserve": {"confidence": [0.025]}}, "greater than 0.5"),
        ({"components": 0}, "write auto"),
        ({"components": True}, "write auto"),
        ({"scenarios": {"count": 10**7}}, "less than or equal"),
        ({"senarios": {}}, "Extra inputs"),
        ({"products": {"day/ahead": {}}}, "not a valid name"),
        ({"products": {"day_ahead\n": {}}}, "not a valid name"),
        ({"sites": {"total": {"capacity_mw": 1}}}, "reserved"),
        ({"sites": {"a": {"capacity_mw": float("nan")}}}, "finite"),
        *(({"sites": {name: {"capacity_mw": 1}}}, "not a valid name") for name in ("a/b", "#", "", "a\n", "x" * 65)),
        ({"regions": {"total": ["alpha"]}}, "reserved"),
        ({"regions": {"alpha": ["bravo"]}}, "also a site"),
        ({"regions": {"coast": ["delta"]}}, "not under sites"),
        ({"regions": {"coast": ["alpha", "alpha"]}}, "twice"),
    ],
)
def test_wrong_settings_are_refused_with_the_cause(keys, words):
    with pytest.raises(ValidationError, match=words):
        fleet(**keys)
