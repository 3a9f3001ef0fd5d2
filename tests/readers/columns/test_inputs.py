"""Inputs: columns of what else was known at the time of issue."""

import numpy as np
import pytest

from tests.support.exports import assert_wind, text, ticks

OTHER = [[tick.f[2], tick.f[3]] for tick in ticks()]


def inputs(reading):
    return {name: values.tolist() for name, values in reading.history.forecasts["day_ahead"].inputs.items()}


@pytest.mark.parametrize("name", ["u100", "forecast", "actual", "hour", "site", "solar", "q0.1", "Capacity kW"])
def test_an_input_may_have_any_name(reader, name):
    rows = "{iso},a,{f[0]},{a[0]},{f[2]}\n{iso},b,{f[1]},{a[1]},{f[3]}"
    reading = reader.read(text(f"start,site,forecast_mw,actual_mw,input_{name}", rows))
    assert_wind(reading, sites=2)
    assert inputs(reading) == {name: OTHER}


def test_a_mapped_input_keeps_its_own_unit(reader):
    file = text("time,Acme forecast kW,Brix forecast kW,actual", "{iso},{f[0]:*1000},{f[2]},{a[0]}")
    reading = reader.read(file, "--map 'input:brix=Brix forecast kW'")
    assert_wind(reading)
    assert inputs(reading) == {"brix": [row[:1] for row in OTHER]}


def test_a_pattern_gives_each_site_its_own_column(reader):
    header = "time,Hill forecast,Hill 2 forecast,Hill actual,Hill 2 actual,Hill 2 speed,Hill speed"
    file = text(header, "{iso},{f[0]},{f[1]},{a[0]},{a[1]},{f[3]},{f[2]}")
    assert inputs(reader.read(file, "--map 'input:speed=* speed'")) == {"speed": OTHER}


def test_an_input_is_kept_where_the_forecast_is_missing(reader):
    file = text("time,forecast,actual,Input_u", "{iso},{f[0]},{a[0]},1") + "2024-01-15T00:00Z,,,-7.5\n"
    rows = reader.read(file).history.forecasts["day_ahead"]
    assert np.isnan(rows.mw[-1, 0])
    assert rows.inputs["u"][-1, 0] == -7.5


def test_too_many_inputs_are_refused(reader):
    file = text("time,forecast" + "".join(f",input_{n}" for n in range(33)), "{iso},{f[0]}" + ",1" * 33)
    assert "33 inputs, and the limit is 32" in reader.refusal(file)
