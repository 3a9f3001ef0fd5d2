import json
import subprocess

import pytest
from pysparkplug import DataType, DBirth, DData, Metric

from tests.support.daemons import WINDSPREAD
from tests.support.meters import T0, Plant, fleet_config
from windspread.cli.discovery.proposal import meter_lines
from windspread.cli.discovery.survey import Survey
from windspread.config.yaml_text import parse_yaml
from windspread.messages.message import Message

CAPACITIES = {"alpha": 100, "bravo": 100}


def encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()


def proposed(sent, capacities=CAPACITIES):
    survey = Survey()
    for topic, payload in sent.items():
        survey.hear(Message(topic, encoded(payload)), T0)
    return parse_yaml("\n".join(["meters:", *meter_lines(survey.signals.values(), capacities)]).encode()).content[
        "meters"
    ]


def turbine(kw):
    return {
        "ts": 1000 * T0,
        "data": {"windSpeed": 7, "power": kw, "reactive_power": 30, "energy_kWh": 10**7, "ok": True},
    }


def sparkplug(kind, name):
    return kind(1000 * T0, 1, [Metric(1000 * T0, name, DataType.FLOAT, value=12, alias=3)]).encode(include_dtypes=True)


@pytest.mark.parametrize(
    ("sent", "mw"),
    [
        ({"plant/alpha/power": 42_000, "plant/alpha/wind": 9, "plant/alpha/state": b"run"}, 42),
        ({"plant/ALPHA/ActivePowerkW": 50}, 0.05),
        ({"v1/scada/alpha/t1": turbine(2000), "v1/scada/alpha/t2": turbine(3000)}, 5),
        ({"s/alpha/east": turbine(2000), "s/alpha/west": turbine(3000), "s/alpha/total": turbine(5000)}, 5),
        ({"s/alpha/wtg1/P_MW": 2, "s/alpha/wtg2/P_MW": 1, "s/alpha/wtg1/P_setpoint_MW": 9}, 3),
        ({"grid, 1: {x}": {"at": "2024-03-01T00:00Z", "alpha": {"value": "8", "unit": "MW"}}}, 8),
        (
            {
                "spBv1.0/G/DBIRTH/N/alpha": sparkplug(DBirth, "Grid/Power"),
                "spBv1.0/G/DDATA/N/alpha": sparkplug(DData, None),
            },
            12,
        ),
    ],
)
def test_the_lines_pasted_as_they_are_read_the_sites_power(sent, mw):
    plant = Plant(*(meter | {"hold": "1h"} for meter in proposed(sent))).at(0)
    for topic, payload in sent.items():
        plant.send(topic, payload)
    plant.close(0)
    assert plant.at(60).close() == {0: pytest.approx(mw)}


def test_without_a_configuration_sites_are_named_after_topics():
    sent = {"plant/alpha/power": 42_000, "scada/bravo/t1": turbine(2000), "scada/bravo/t2": turbine(3000)}
    assert proposed(sent, {}) == [
        {"site": "alpha", "topic": "plant/alpha/power", "unit": "kW"},
        {"site": "bravo", "topic": "scada/bravo/+", "value": "data.power", "time": "ts", "unit": "kW", "turbines": "2"},
    ]


def test_listen_shows_what_it_heard_as_text_and_fails_if_that_is_nothing(mosquitto):
    sender = mosquitto.recorder("unused")
    for topic, payload in {"plant/alpha/power": 42_000, "plant/note": {"\x1b[2J": 1}, "plant/state": b"run"}.items():
        sender.publish(topic, encoded(payload), retain=True)

    def listen(topic_filter):
        line = [*WINDSPREAD, "listen", topic_filter, "--port", str(mosquitto.port), "--seconds", "1.5"]
        return subprocess.run(line, capture_output=True, text=True, check=False)

    shown, lines = listen("plant/#").stdout.split("\n\n")
    assert ["plant/alpha/power", "(bare)", "0", "retained", "42000", "42000", "42000"] in map(
        str.split, shown.splitlines()
    )
    assert "skipped plant/state" in shown
    assert "\x1b" not in shown + lines
    assert fleet_config(*parse_yaml(lines.encode()).content["meters"]).meters[0].topic == "plant/alpha/power"
    nothing = listen("other/#")
    assert (nothing.returncode, "no number was heard" in nothing.stderr) == (1, True)


def test_with_rebirth_a_running_node_is_asked_once_to_name_its_aliases(mosquitto):
    node = mosquitto.recorder("spBv1.0/G/NCMD/N")
    node.publish("spBv1.0/G/DDATA/N/alpha", sparkplug(DData, None), retain=True)
    line = [*WINDSPREAD, "listen", "spBv1.0/#", "--port", str(mosquitto.port), "--seconds", "2", "--rebirth"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as listening:
        node.wait("#")
        node.publish("spBv1.0/G/DBIRTH/N/alpha", sparkplug(DBirth, "Power_MW"))
        shown, lines = listening.communicate()[0].split("\n\n")
    [meter] = fleet_config(*parse_yaml(lines.encode()).content["meters"]).meters
    assert (meter.sparkplug, meter.metric, meter.unit, meter.rebirth) == ("G/N/alpha", "Power_MW", "MW", True)
    assert ([each.qos for each in node.heard], "skipped" in shown) == ([0], False)
