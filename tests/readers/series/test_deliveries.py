"""Small files for a configured fleet, as a feed delivers them."""

import numpy as np
import pytest

from tests.support.exports import fleet_of, text, ticks

FLEET = fleet_of(hill="wind", bay="wind")
DAYS = ticks()
NOW = DAYS[0].epoch - 5000


@pytest.mark.parametrize("count", [1, 2, 48])
def test_a_forecast_for_one_site_is_one_update_issued_on_delivery(reader, count):
    reading = reader.read(text("time,site,forecast", "{iso},bay,{f[0]}", DAYS[:count]), fleet=FLEET, delivered=NOW)
    (update,) = reading.history.updates("vendor")
    assert (update.issued, update.start) == (NOW, DAYS[0].epoch)
    assert update.mw[:, 1].tolist() == [tick.f[0] for tick in DAYS[:count]]
    assert reading.summary.warnings == []


def test_an_old_forecast_and_a_stated_time_keep_their_own_issue_times(reader):
    old = reader.read(text("time,site,forecast", "{iso},bay,{f[0]}"), fleet=FLEET, delivered=DAYS[-1].epoch + 1)
    assert [update.issued for update in old.history.updates("vendor")] == [DAYS[0].epoch - 6 * 3600, DAYS[18].epoch]
    file = text("issued,time,site,forecast", "2024-01-12T09:00Z,{iso},bay,{f[0]}")
    (update,) = reader.read(file, fleet=FLEET, delivered=NOW).history.updates("vendor")
    assert update.issued == DAYS[0].epoch - 15 * 3600


@pytest.mark.parametrize("hours", [[3], [3, 4], [3, 5], [0, 2, 4], [0, 7, 31]])
def test_a_few_actuals_are_taken_at_the_fleets_step(reader, hours):
    some = [DAYS[hour] for hour in hours]
    reading = reader.read(text("time,site,actual", "{iso},hill,{a[0]}", some), fleet=FLEET, delivered=NOW)
    assert reading.history.actuals.start.tolist() == [tick.epoch for tick in some]
    np.testing.assert_array_equal(reading.history.actuals.mw, [[tick.a[0], np.nan] for tick in some])
    assert reading.summary.warnings == []


@pytest.mark.parametrize(("header", "cell"), [("Generated 2024-01-12\n", ""), ("issued,", "2024-01-12,")])
def test_a_forecast_of_today_is_not_issued_after_its_delivery(reader, header, cell):
    file = text(header + "time,site,forecast", cell + "{iso},bay,{f[0]}")
    for delivered, issued in ((NOW, NOW), (None, DAYS[0].epoch - 60)):
        (update,) = reader.read(file, fleet=FLEET, delivered=delivered).history.updates("vendor")
        assert update.issued == issued


def test_a_new_site_does_not_stop_the_others(reader):
    file = text("time,site,forecast", "{iso},bay,{f[0]}\n{iso},cove,{f[1]}")
    reading = reader.read(file, fleet=FLEET, delivered=NOW)
    assert reading.history.forecasts["vendor"].mw[:, 1].tolist() == [tick.f[0] for tick in DAYS]
    assert reading.summary.warnings == ["fleet north has no site 'cove'; add it under sites to keep it"]
    assert "'cove', 'cape'" in reader.refusal(
        file.replace("cove", "cape").replace("bay", "cove"), fleet=FLEET, delivered=NOW
    )
