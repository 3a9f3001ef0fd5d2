import subprocess

import pytest
import yaml

from tests.support.adapters import FLEET
from tests.support.brokers import Mosquitto, wait_until
from tests.support.daemons import WINDSPREAD
from tests.support.needs import ROOT
from windspread.cli import check
from windspread.client import broker_check
from windspread.errors import WindspreadError


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("", "", 0, "fleet north: 3 sites, 1007.4 MW, steps of 1h"),
        ("window:", "windwo:", 2, "did you mean window?"),
        ("# username: windspread\n  # ", "username: windspread\n  ", 2, "mqtt.password_file: cannot read"),
    ],
)
def test_check_says_what_it_found(tmp_path, old, new, status, words):
    (tmp_path / "c.yaml").write_text((ROOT / "config/windspread.yaml").read_text().replace(old, new))
    done = subprocess.run([*WINDSPREAD, "check", "-c", tmp_path / "c.yaml"], capture_output=True, text=True)
    assert (done.returncode, words in done.stdout + done.stderr) == (status, True)
    assert [path.name for path in tmp_path.iterdir()] == ["c.yaml"]


PROTOCOLS = pytest.mark.parametrize("protocol", ["5", "3.1.1"])
METERS = [
    {"site": "alpha", "topic": "plant/+/power", "unit": "kW"},
    {"site": "alpha", "sparkplug": "G/N/D", "metric": "P", "unit": "MW", "rebirth": True},
]


@pytest.fixture
def checked(tmp_path, capsys, monkeypatch):
    """Gives the lines that `check --broker` prints, by their first word, and under `error` what it fails with."""
    monkeypatch.setattr(broker_check, "_ECHO_PATIENCE", 0.5)

    def run(broker, **mqtt):
        keys = {"mqtt": broker.mqtt | mqtt, "fleets": {"north": FLEET | {"meters": METERS, "values": True}}}
        (tmp_path / "c.yaml").write_text(yaml.safe_dump(keys))
        error = ""
        try:
            check.command(tmp_path / "c.yaml", broker=True)
        except WindspreadError as failure:
            error = str(failure)
        lines = capsys.readouterr().out.splitlines()
        words = ("topic", "ok", "warning", "missing")
        return {word: "\n".join(each for each in lines if each.startswith(word)) for word in words} | {"error": error}

    return run


@PROTOCOLS
def test_the_printed_rules_are_enough_and_nothing_is_left_behind(checked, guarded, protocol):
    rules = checked(guarded)["topic"].splitlines()
    assert {"topic read plant/+/power", "topic read spBv1.0/G/+/N/#", "topic write spBv1.0/G/NCMD/N"} < set(rules)
    guarded.allow(*rules)
    found = checked(guarded, protocol=protocol)
    assert (found["warning"], found["missing"], found["error"]) == ("", "", "")
    assert ("gets forecasts" in found["ok"], "keeps a session" in found["ok"]) == (True, True)
    guarded.deny(None)
    late = guarded.recorder()
    late.publish("marker", "end")
    assert late.wait("marker") == late.heard


@PROTOCOLS
@pytest.mark.parametrize("kind", ["guarded", "rabbitmq"])
def test_a_denied_topic_is_named(checked, request, kind, protocol):
    broker = request.getfixturevalue(kind)
    broker.deny("windspread/north/scenarios/_check")
    found = checked(broker, protocol=protocol)
    assert found["missing"].startswith("missing: cannot publish on windspread/north/scenarios/+: ")
    assert "lacks 1 of" in found["error"]
    assert ("for only 1d" in found["warning"]) == (kind == "rabbitmq" and protocol == "5")


def test_inputs_that_may_not_be_read_are_found_or_said_to_be_untried(checked, guarded, rabbitmq):
    rabbitmq.deny(read="windspread/north/actual")
    assert "subscription to windspread/north/actual" in checked(rabbitmq)["missing"]
    rules = [each for each in checked(guarded)["topic"].splitlines() if not each.endswith("forecast/+")]
    guarded.allow(*rules)
    assert "hands over nothing on windspread/north/forecast/+" in checked(guarded)["missing"]
    guarded.allow(*(each for each in rules if "_check" not in each))
    assert "may grant that and hand over nothing" in checked(guarded)["warning"]


@PROTOCOLS
@pytest.mark.parametrize(
    ("line", "remedy", "keys"),
    [
        ("message_size_limit 70000", "set mqtt.max_message_bytes to 65536", {"max_message_bytes": 65536}),
        ("retain_available false", "set mqtt.retain to false", {"retain": False}),
        ("max_qos 0", "set mqtt.qos to 0", {"qos": 0}),
    ],
)
def test_the_remedy_that_it_names_works(checked, tmp_path, protocol, line, remedy, keys):
    with Mosquitto(tmp_path / "poor", line) as broker:
        found = checked(broker, protocol=protocol)
        assert remedy in found["missing"] + found["error"]
        assert checked(broker, protocol=protocol, **keys)["error"] == ""


def test_a_session_that_goes_by_the_account_keeps_its_inputs(checked, hosts, tmp_path):
    with Mosquitto(tmp_path / "named", "use_username_as_clientid true") as broker:
        hosts(broker, username="daemon").start().adapter.stop()
        broker.recorder("nothing", login=("feed", None)).publish("windspread/north/actual", b"{}")
        assert "by their account" in checked(broker, username="daemon")["warning"]
        host = hosts(broker, username="daemon").start()
        assert wait_until(lambda: host.stored)[0].source == "windspread/north/actual"
