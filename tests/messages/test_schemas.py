import json
import subprocess

import pytest
from jsonschema import Draft7Validator
from paho.mqtt.client import topic_matches_sub

from tests.support.daemons import WINDSPREAD, Daemon, actuals_message, fleet_keys, update_message
from tests.support.needs import ROOT
from windspread.domain.simulation import simulate
from windspread.messages.topics import Topics
from windspread.service.outputs.values import MOMENTS

FOLDER = ROOT / "docs/schemas"
API = json.loads((FOLDER / "asyncapi.json").read_text())


def closed(schema):
    """The published schemas leave room for new fields. Here one that they do not describe is an error."""
    if not isinstance(schema, dict):
        return schema
    return {key: closed(value) for key, value in schema.items()} | (
        {"additionalProperties": False} if "properties" in schema else {}
    )


def channel_of(topic):
    anything = dict.fromkeys(("prefix", "fleet", "product", "area", "client_id", "site", "when", "name"), "+")
    [name] = [
        name for name, each in API["channels"].items() if topic_matches_sub(each["address"].format(**anything), topic)
    ]
    return name


def schema_of(name):
    payload = API["channels"][name]["messages"][name]["payload"]
    return json.loads((FOLDER / payload["$ref"]).read_text()) if "$ref" in payload else payload


def test_the_committed_schemas_are_current(tmp_path):
    subprocess.run([*WINDSPREAD, "schemas", "--out", tmp_path], check=True, capture_output=True)
    written, committed = ({path.name: path.read_text() for path in folder.iterdir()} for folder in (tmp_path, FOLDER))
    assert written == committed, "run: windspread schemas --out docs/schemas"


@pytest.mark.parametrize("name", API["channels"])
def test_each_channel_has_a_valid_schema_and_one_operation(name):
    Draft7Validator.check_schema(schema_of(name))
    assert sum(each["channel"]["$ref"] == f"#/channels/{name}" for each in API["operations"].values()) == 1


def test_the_topics_of_meters_and_values_have_channels():
    assert channel_of(Topics().metered("f", "alpha")) == "metered"
    assert channel_of(Topics().value("f", "live", "total", "now/median_mw")) == "value"
    assert API["channels"]["value"]["parameters"]["when"]["enum"] == list(MOMENTS)


def test_every_message_of_a_real_daemon_matches_its_schema(tmp_path, embedded):
    history, recorder = simulate(2, 15), embedded.recorder()
    *_, update = history.updates("day_ahead")
    with Daemon(tmp_path, embedded.mqtt, fleets={"f": fleet_keys(history, regions={"r": ["site01"]})}) as daemon:
        daemon.add_history(history.known_at(update.issued - 1))
        daemon.start()
        recorder.publish(
            "windspread/f/actual",
            actuals_message(history.sites, history.actuals[-2:], curtailed={"site01": [True, None]}),
        )
        fields = update_message(history.sites, update, id="u", capacity_mw={"site02": 900})
        fields["mw"]["site01"][:2] = None, 1e6
        recorder.publish("windspread/f/forecast/day_ahead", fields)
        recorder.wait("windspread/f/reduced/+", id="u")
        recorder.wait("windspread/f/notice")
    for message in recorder.heard:
        Draft7Validator(closed(schema_of(channel_of(message.topic)))).validate(message.json)
    assert {channel_of(message.topic) for message in recorder.heard} == set(API["channels"]) - {"metered", "value"}
