"""Series with different steps in one table. A value must meet the mean of the interval that it is for."""

import numpy as np
import pytest

from tests.support.exports import HOUR, assert_wind, fleet_of, text, ticks


def fine(minutes, days=2):
    """Intervals whose `mw` and `soon` vary within the hour, and have the known wind as their hourly mean."""
    intervals = ticks(days=days, minutes=minutes)
    for tick in intervals:
        swing = tick.at.minute - (60 - minutes) / 2
        tick.mw, tick.soon = tick.a[0] + swing / 10, tick.f[0] - swing / 10
        tick.at_start, tick.at_end = (tick.f[0] if minute == 0 else "" for minute in (tick.at.minute, tick.end.minute))
    return intervals


@pytest.mark.parametrize("minutes", [5, 15, 30])
@pytest.mark.parametrize("hours", [2, 4, 48])
@pytest.mark.parametrize(("time", "row"), [("start", "{iso},{at_start}"), ("end", "{end:%FT%RZ},{at_end}")])
def test_an_hourly_product_beside_a_finer_one(reader, minutes, hours, time, row):
    intervals = fine(minutes)[: hours * 60 // minutes]
    file = text(f"{time},Day-ahead,Intraday,Actual", row + ",{soon},{mw}", intervals)
    assert_wind(reader.read(file), intervals, products=2, step=3600)


def test_products_down_the_rows(reader):
    file = text("start,product,forecast,actual", "{iso},quick,{soon},{mw}", fine(15))
    assert_wind(reader.read(file + text("", "{iso},slow,{f[0]},")), products=2)


def test_sites_with_different_steps(reader):
    file = text("start,site,forecast,actual", "{iso},a,{soon},{mw}", fine(15)) + text("", "{iso},b,{f[1]},{a[1]}")
    assert_wind(reader.read(file), sites=2)


def test_the_hourly_product_may_reach_further_ahead(reader):
    file = text("start,Day-ahead,Intraday,Actual", "{iso},{at_start},{soon},{mw}", fine(5, 1))
    rows = reader.read(file + text("", "{iso},{f[0]},,", ticks("2024-01-14", 1))).history.forecasts["day_ahead"]
    assert rows.mw[:, 0].tolist() == [tick.f[0] for tick in ticks()]


def test_a_forecast_that_grows_coarser_with_its_lead(reader):
    lines = ["issued,start,forecast"]
    for first in range(0, 24, 2):
        issued = (ticks()[first].utc - HOUR).isoformat()
        lines += [f"{issued},{tick.iso},{tick.soon}" for tick in fine(15)[4 * first : 4 * first + 8]]
        lines += [f"{issued},{tick.iso},{tick.f[0]}" for tick in ticks()[first + 2 : first + 24]]
    history = reader.read("\n".join(lines)).history
    assert history.step == 3600
    for first, update in zip(range(0, 24, 2), history.updates("day_ahead"), strict=True):
        np.testing.assert_allclose(update.mw[:, 0], [tick.f[0] for tick in ticks()[first : first + 24]])


def test_values_issued_one_by_one_make_an_hour_at_the_last_of_their_issue_times(reader):
    for tick in (intervals := fine(15)):
        tick.before = (tick.utc - HOUR).isoformat()
    file = text("issued,start,product,forecast,actual", "{before},{iso},quick,{soon},{mw}", intervals)
    reading = reader.read(file + text("", "{issued:%FT%RZ},{iso},slow,{f[0]},"))
    assert_wind(reading, products=2)
    rows = reading.history.forecasts["quick"]
    assert set(rows.start - rows.issued) == {900}


def test_a_finer_step_repeats_an_hours_value_aloud(reader):
    file = text("start,forecast MWh,actual MW", "{iso},{at_start},{a[0]}", fine(15))
    fleet = fleet_of("15m", hill="wind")
    assert "add --step 15m" in reader.refusal(file, fleet=fleet)
    assert_wind(reader.read(file, "--step 15m", fleet=fleet), fine(15), warned="were repeated for each 15m")


def test_a_short_hourly_stretch_among_quarters_is_not_taken_for_quarters(reader):
    row, quarters = "{iso},{f[0]},{a[0]}", ticks(days=30, minutes=15)
    file = text("start,forecast,actual", row, ticks(days=1) + quarters[96:])
    reading = reader.read(file)
    assert len(reading.summary.warnings) == 2
    reading.summary.warnings.pop()
    assert_wind(reading, quarters, warned="were repeated")


def test_a_coarse_column_that_sets_the_step_is_named(reader):
    for tick in (days := ticks(days=4)):
        tick.rare = "" if tick.at.hour % 3 else tick.f[0]
    file = text("start,Day-ahead,Week-ahead,actual", "{iso},{f[0]},{rare},{a[0]}", days)
    (warning,) = reader.read(file).summary.warnings
    assert "'Week-ahead' has a step of 3h" in warning
    assert reader.read(file, warning.partition(" add ")[2]).history.step == 3600


def test_losing_most_intervals_is_an_error_whose_remedy_keeps_them(reader):
    some = [tick for tick in ticks(minutes=10) if tick.at.minute < 30 or tick.at.hour == 0]
    files = {"f.csv": text("time,forecast", "{iso},{f[0]}"), "a.csv": text("time,actual", "{iso},{a[0]}", some)}
    assert "46 of 48 are intervals with too few readings of the actual; add --step 10m" in reader.refusal(files)
    assert reader.read(files, "--step 10m").history.actuals.mw[:, 0].tolist() == [tick.a[0] for tick in some]


@pytest.mark.parametrize(("time", "row"), [("start", "{iso},{at_end}"), ("end", "{end:%FT%RZ},{at_start}")])
def test_an_hours_value_at_the_far_end_of_its_rows_is_for_that_hour(reader, time, row):
    file = text(f"{time},Day-ahead,Intraday,Actual", row + ",{soon},{mw}", fine(15))
    assert_wind(reader.read(file), products=2, warned="for the whole 1h in which its row lies")


def test_hours_that_begin_at_half_past_in_utc_stay_where_they_are(reader):
    file = text("start,Day-ahead,Actual", "{iso},{at_end},{mw}", fine(30))
    assert reader.read(file).history.grid_offset == 1800


def test_zeros_between_hourly_values_are_blanks(reader):
    file = text("start,Day-ahead,Intraday,Actual", "{iso},{at_start},{soon},{mw}", fine(15)).replace(",,", ",0,")
    assert_wind(reader.read(file), products=2, warned="is 0 in all rows but one an hour")
