import pytest

from windspread.config.file import load_config
from windspread.errors import InputError

FLEET = "step: 1h, sites: {alpha: {capacity_mw: 9}}, products: {day_ahead: {}}"


def load(tmp_path, *keys):
    fleets = "".join(f"  f{number}: {{{FLEET}, {each}}}\n" for number, each in enumerate(keys))
    (tmp_path / "c.yaml").write_text(f"fleets:\n{fleets}")
    return load_config(tmp_path / "c.yaml")


def test_the_inbox_lies_beside_the_file_and_takes_reading_keys(tmp_path):
    keys = load(tmp_path, "inbox: {path: drop, step: 15m, map: {actual: A}}, read: {timezone: UTC, step: 1h}").fleets[
        "f0"
    ]
    options = keys.inbox.read_options(keys.read)
    assert (keys.inbox.path, options.step, options.timezone, options.map) == (
        tmp_path / "drop",
        900,
        "UTC",
        ("actual=A",),
    )


@pytest.mark.parametrize(
    ("meter", "words"),
    [
        ("site: alfa, topic: a, unit: kW", "'alfa' is not under sites"),
        ("site: alpha, topic: a", "unit: this key is required"),
        ("site: alpha, topic: a, unit: mW", "'MW'"),
        ("site: alpha, unit: kW", "either topic or sparkplug"),
        ("site: alpha, topic: a/t+, unit: kW", "one whole level"),
        ("site: alpha, topic: $share/g/a, unit: kW", "some of the samples"),
        ("site: alpha, topic: a, time: ts, unit: kW", "under value"),
        ("site: alpha, topic: a, unit: kW, hold: 0s", "between 1s and 1d"),
        ("site: alpha, topic: a, unit: kW, turbines: 3", "turbines counts"),
        ("site: alpha, topic: a, unit: kW, rebirth: true", "for sparkplug"),
        ("site: alpha, sparkplug: G/N/D, unit: kW", "needs metric"),
        ("site: alpha, sparkplug: spBv1.0/G/DDATA/N/D, metric: P, unit: kW", "Group/Node/Device"),
        ("site: alpha, topic: a/+, unit: kW}, {site: alpha, topic: a/b, unit: MW", "one source twice"),
    ],
)
def test_a_wrong_meter_is_explained(tmp_path, meter, words):
    with pytest.raises(InputError, match=f"line 2: fleets.f0.meters.*{words}"):
        load(tmp_path, f"meters: [{{{meter}}}]")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["inbox: {path: .}"], "folder of its own"),
        (["inbox: {path: a}", "inbox: {path: b/../a}"], "same inbox"),
        (["inbox: {path: a, timzone: UTC}"], "did you mean timezone"),
    ],
)
def test_a_wrong_inbox_is_explained(tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, *keys)
