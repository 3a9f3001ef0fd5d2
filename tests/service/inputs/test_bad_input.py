"""Each kind of bad input, as a feed and an operator meet it."""

import json

from tests.support.brokers import Mosquitto
from tests.support.daemons import publish_lines
from tests.support.scene import ACTUAL, FORECAST, NOTICE, TOTAL, actuals, update
from windspread.store.notices import KEPT_NOTICES

IN_KW = {"alpha": [1000.0 * mw for mw in range(20, 44)], "bravo": update()["mw"]["bravo"]}
# Topic, payload, code, and what the notice must name.
CASES = [
    (FORECAST, '{"issued": ', "bad_json", "JSON"),
    (FORECAST, b"\xff\xfe\xfd", "bad_json", "JSON"),
    (FORECAST, '{"mw":' + "[" * 5000 + "]" * 5000 + "}", "over_limit", "nest"),
    (FORECAST, update() | {"mw": {"alpha": ["41"]}}, "bad_field", "alpha"),
    (FORECAST, update() | {"mw": {"alpha": [float("nan")]}}, "bad_field", "alpha"),
    (FORECAST, update() | {"mw": {"alpha": [1, 2], "bravo": [1]}}, "bad_field", "bravo"),
    (FORECAST, update() | {"mw": {"alpha": [1] * 3000}}, "over_limit", "steps"),
    (FORECAST, update(issued="2024-01-30T18:00:00"), "bad_time", "issued"),
    (FORECAST, update(start="2024-01-31T00:10:00Z"), "bad_time", "start"),
    (FORECAST, update(issued="2099-01-01T00:00:00Z"), "future_time", "issued"),
    (ACTUAL, actuals(start="2099-01-01T00:00:00Z"), "future_time", "start"),
    ("windspread/north/forecast/weekly", update(), "unknown_product", "weekly"),
    (ACTUAL, actuals() | {"mw": {"zulu": [1]}}, "unknown_site", "zulu"),
    (FORECAST, update(id="kw") | {"mw": IN_KW}, "impossible_value", "kW"),
]


def test_each_gets_a_notice_a_count_and_a_line_in_the_log(scene):
    for topic, payload, _, _ in CASES:
        scene.client.publish(topic, payload)
    assert not {"impossible_value", "forecast_missing"} & set(scene.ask(update(1))["warnings"])

    heard = [each.json for each in scene.client.wait(NOTICE, len(CASES))]
    assert [(each["topic"], each["code"]) for each in heard] == [(topic, code) for topic, _, code, _ in CASES]
    assert [each for each, case in zip(heard, CASES, strict=True) if case[3] not in each["message"]] == []
    assert "impossible_value" in scene.client.on(TOTAL, id="kw")[0].json["warnings"]
    assert len(scene.client.on(TOTAL)) == 2

    assert scene.daemon.metric("messages_total", outcome="refused") == len(CASES) - 2
    assert scene.daemon.metric("notices_total") == len(CASES)
    listed = map(json.loads, scene.daemon.command("notices", "--json").stdout.splitlines())
    assert [each["message"] for each in listed] == [each["message"] for each in heard]


def test_a_flood_of_them_is_announced_whole_and_leaves_a_bounded_log(stage, tmp_path):
    with Mosquitto(tmp_path / "deep", "max_queued_messages 0") as broker:
        scene, count = stage(broker), KEPT_NOTICES + 200
        scene.daemon.start()
        publish_lines(broker, FORECAST, [{"id": str(index)} for index in range(count)])
        scene.ask(update())
        assert [each.json["id"] for each in scene.client.wait(NOTICE, count)] == [str(each) for each in range(count)]
    with scene.daemon.store() as store:
        assert [entry.id for entry in store.notices.entries()] == [str(each) for each in range(200, count)]
