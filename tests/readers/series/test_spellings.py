"""One name in several spellings."""

import pytest

from tests.support.exports import assert_wind, fleet_of, text

NAME = "Côte Nord"
TABLE = text("time,site,forecast,actual", f"{{iso}},{NAME},{{f[0]}},{{a[0]}}")


@pytest.mark.parametrize(
    "other", ["CÔTE NORD", "Co\u0302te Nord", "Cote Nord", "Côte-Nord", "Côte  Nord", "\uff23ôte Nord"]
)
def test_spellings_that_never_disagree_are_one_site_under_the_usual_one(reader, other):
    assert_wind(reader.read(TABLE.replace(NAME, other, 9)), sites=[NAME], warned=f"taken as one site, {NAME!r}")


def test_a_fleet_gives_its_own_spelling(reader):
    fleet = fleet_of(**{NAME: "wind", "bay": "wind"})
    history = reader.read(TABLE.replace(NAME, "CO\u0302TE NORD"), fleet=fleet).history
    assert history.actuals.mw[0, 0] == reader.read(TABLE).history.actuals.mw[0, 0]


def test_spellings_that_are_both_configured_stay_apart(reader):
    reading = reader.read(TABLE.replace(NAME, "a", 9).replace(NAME, "A"), fleet=fleet_of(a="wind", A="wind"))
    assert (reading.history.actuals.mw > 0).sum(axis=0).tolist() == [9, 39]


def test_a_product_in_two_spellings_is_one(reader):
    file = text("time,product,forecast,actual", "{iso},day_ahead,{f[0]},{a[0]}").replace("day_ahead", "Day-Ahead", 9)
    assert_wind(reader.read(file), warned="one product, 'day_ahead'")
