from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.support.needs import ROOT
from windspread.config.file import Config, load_config
from windspread.config.yaml_text import MAX_BYTES, dump_yaml, parse_yaml
from windspread.errors import InputError

PLAIN = """\
mqtt: {host: 127.0.0.1, port: 1883}
state_dir: state
fleets:
  north:
    step: 1h
    sites:
      alpha: {capacity_mw: 148.3}
      Rødsand: {capacity_mw: 799.1}
    products:
      day_ahead: {}
"""
AWKWARD_NAMES = ["NO", "007", "1.10", "null", "~", "on", "1e3", "08", "12:30", "2020-01-01", "0x1F", "1_000", "="]


@pytest.fixture
def load(tmp_path):
    def write_and_load(text):
        (tmp_path / "c.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(tmp_path / "c.yaml")

    return write_and_load


def test_the_example_loads_and_shows_the_defaults():
    config = load_config(ROOT / "config/windspread.yaml")
    defaults = Config(fleets=config.fleets)
    assert (config.mqtt.model_dump(), config.http.model_dump()) == (
        defaults.mqtt.model_dump(),
        defaults.http.model_dump(),
    )
    intraday = config.fleet().products["intraday"]
    assert (intraday.scenarios.count, len(intraday.levels), len(intraday.ramps)) == (200, 9, 2)


def test_the_examples_commented_keys_are_real(load, tmp_path):
    text = (ROOT / "config/windspread.yaml").read_text()
    before, section = text.split("\nmqtt:")
    section, after = section.split("\nhttp:")
    mqtt = load(f"{before}\nmqtt:{section.replace(chr(10) + '  # ', chr(10) + '  ')}\nhttp:{after}").mqtt
    assert (mqtt.password_file, mqtt.tls.key_file) == (tmp_path / "password", tmp_path / "client.key")


def test_paths_start_from_the_file(load, tmp_path):
    assert load(PLAIN).state_dir == load(PLAIN.replace("state_dir: state\n", "")).state_dir == tmp_path / "state"
    assert load(PLAIN.replace(": state", ": /var/lib/wind")).state_dir == Path("/var/lib/wind")


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(": ", ":\t").replace("\n", "\t\n\t\n"),
        PLAIN.replace("day_ahead: {}", "day_ahead:").replace("148.3", "'148.3'"),
        f"---\n{PLAIN}...\n",
        PLAIN.replace(" ", "\N{NO-BREAK SPACE}"),
    ],
    ids=["mark", "utf16", "utf16 unmarked", "windows", "mac", "tabs", "bare and quoted", "markers", "web page"],
)
def test_how_the_file_was_saved_makes_no_difference(load, saved):
    assert load(saved) == load(PLAIN)


@pytest.mark.parametrize("name", AWKWARD_NAMES)
def test_a_name_stays_as_it_is_written(load, name):
    fleet = load(PLAIN.replace("alpha", name) + f"    regions:\n      coast: [{name}]\n").fleet()
    assert (fleet.sites[0], fleet.regions["coast"]) == (name, (name,))


@given(st.sampled_from([*AWKWARD_NAMES, "<<"]) | st.text(min_size=1, max_size=64).filter(str.isprintable))
def test_a_written_name_comes_back_from_any_reader(name):
    content = {"sites": {name: {"a": "b"}}, "regions": {"coast": [name]}}
    assert parse_yaml(dump_yaml(content).encode()).content == content == yaml.safe_load(dump_yaml(content))


def test_anchors_and_merges_share_settings(load):
    fleets = load(PLAIN.replace("north:", "north: &base") + "  south: {<<: *base, step: 15m}\n").all_fleets()
    assert (fleets["south"].step, fleets["south"].sites) == (900, fleets["north"].sites)


@pytest.mark.parametrize(
    ("tls", "port"), [("tls: true", 8883), ("tls: ", 8883), ("tls: no", 1883), ("tls: {}, port: 1", 1)]
)
def test_the_default_port_follows_tls(load, tls, port):
    mqtt = load(PLAIN.replace("port: 1883", tls)).mqtt
    assert (mqtt.port, bool(mqtt.tls and mqtt.tls.verify)) == (port, port != 1883)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("step:", "stepp:", "line 5: fleets.north.stepp: unknown key; did you mean step?"),
        ("{capacity_mw: 148.3}", "{capacity: 1}", "sites.alpha.capacity: unknown key; did you mean capacity_mw?"),
        ("day_ahead: {}", "day_ahead: {ramps: [{size: 0.1, within: 1h, directon: up}]}", "did you mean direction?"),
        ("port: 1883", "tls: {cafile: a}", "mqtt.tls.cafile: unknown key; did you mean ca_file?"),
        ("state_dir", "zzz", "use one of http, state_dir"),
        ("    step: 1h\n", "", "line 4: fleets.north.step: this key is required"),
        ("step: 1h", "step:", "line 5: fleets.north.step: it is empty"),
        ("step: 1h", "step: 60", "line 5: fleets.north.step: '60' is not a duration"),
        ("step: 1h", "step: 7h", "step must divide a day"),
        ("148.3", "148,3", "write a decimal point"),
        ("148.3", "148 MW", "line 7: fleets.north.sites.alpha.capacity_mw: '148 MW' will not do; write a number"),
        ("148.3", "true", "'true' will not do; write a number"),
        ("148.3", "nan", "write a finite number"),
        ("148.3", "-1", "write a value of 0.001 or more"),
        ("{capacity_mw: 148.3}", "148.3", "sites.alpha: '148.3' will not do; write keys, as in `{capacity_mw: ...}`"),
        ("capacity_mw: 148.3", "capacity_mw:148.3", "put a space after the colon"),
        ("alpha", "total", "line 7: fleets.north.sites.total: the name 'total' is reserved"),
        ("alpha", "a/b", "without / + #"),
        ("alpha", "Rødsand", "line 8: 'Rødsand' is already set on line 7"),
        ("day_ahead: {}", "day_ahead: {model: best}", "'best' will not do; write 'refined' or 'joint'"),
        ("day_ahead: {}", "day_ahead: {levels: [90]}", "line 10: fleets.north.products.day_ahead.levels.0"),
        ("day_ahead: {}", "- day_ahead", "line 9: fleets.north.products: this will not do; write names"),
        ("    step", "\tstep", "line 5: this line is indented with a tab"),
        ("148.3}", "148.3", "begins on line 7"),
        ("step: 1h", "step: \x07", "line 5: there is a control character"),
        ("step: 1h", "step: !env STEP", "line 5: the tag '!env' has no meaning"),
        ("step: 1h", "step: &a [*a]", "alias inside its own anchor"),
        ("127.0.0.1", "mqtt://broker", "mqtt.host: give only a name or an address"),
        ("port: 1883", "prefix: a/#", "mqtt.prefix: use topic levels"),
        ("port: 1883", "password_env: A", "give username too"),
        (PLAIN, "", "fleets: this key is required"),
        (PLAIN, "just words", "the file: 'just words' will not do"),
    ],
)  # fmt: skip
def test_an_error_is_one_line_with_place_and_remedy(load, old, new, message):
    with pytest.raises(InputError) as refusal:
        load(PLAIN.replace(old, new))
    assert message in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    "entry", ["password: hunter2", "password:hunter2", "port: hunter2", "tls: hunter2", "password: 'hunter2"]
)
def test_an_error_never_repeats_what_may_be_a_password(load, entry):
    with pytest.raises(InputError) as refusal:
        load(PLAIN.replace("port: 1883", entry))
    assert "hunter2" not in str(refusal.value)


def test_files_that_would_cost_too_much_are_refused(load):
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))
    with pytest.raises(InputError, match="fewer aliases"):
        load(bomb)
    with pytest.raises(InputError, match="bytes"):
        load(PLAIN + "#" * MAX_BYTES)


def test_a_legacy_code_page_is_refused_and_not_guessed(load):
    with pytest.raises(InputError, match=r"line 8: .*UTF-8"):
        load(PLAIN.encode("cp1252"))


def test_one_of_several_fleets_must_be_named(load):
    config = load(PLAIN.replace("north:", "north: &base") + "  south: *base\n")
    with pytest.raises(InputError, match="north, south with --fleet"):
        config.fleet()
    with pytest.raises(InputError, match="no fleet 'west'"):
        config.fleet("west")


def test_the_default_client_id_depends_on_the_set_of_fleets(load):
    mqtt = load(PLAIN).mqtt
    assert mqtt.client_id_for(["a", "b"]) == mqtt.client_id_for(["b", "a"]) != mqtt.client_id_for(["ab"])
    assert len(mqtt.client_id_for(["a"])) <= 23
