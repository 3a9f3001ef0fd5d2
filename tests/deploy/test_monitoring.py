import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.brokers import PATIENCE, is_listening, wait_until
from tests.support.daemons import Daemon, actuals_message, fleet_keys, update_message
from tests.support.needs import ROOT, program
from windspread.domain.simulation import simulate
from windspread.domain.times import DAY
from windspread.messages.notices import MEANINGS
from windspread.mqtt.embedded_broker import LOOPBACK, free_port

FILES = ROOT / "deploy" / "prometheus"
CASES = Path(__file__).with_name("alerts_test.yml")
RULES = yaml.safe_load((FILES / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "deploy" / "grafana" / "windspread.json").read_text())


def test_every_alert_fires_when_it_should_and_only_then():
    result = subprocess.run([program("promtool"), "test", "rules", CASES], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    assert [rule["alert"] for rule in RULES if rule["alert"] not in CASES.read_text()] == []


def test_alerts_and_runbook_sections_match():
    headings = re.findall(r"^## (.+)", (ROOT / "docs" / "runbook.md").read_text(), re.MULTILINE)
    links = [f"docs/runbook.md#{heading.lower().replace(' ', '-')}" for heading in headings]
    assert [rule["annotations"]["runbook_url"] for rule in RULES] == links


def test_the_operations_page_lists_exactly_the_metrics(scene):
    page = (ROOT / "docs" / "operations.md").read_text().split("### Metrics")[1].split("\n## ")[0]
    listed = {name for cell in re.findall(r"^\| (`.+?) \|", page, re.MULTILINE) for name in re.findall(r"\w+", cell)}
    served = text_string_to_metric_families(scene.daemon.get("/metrics")[1])
    families = [each for each in served if each.name.startswith("windspread_")]
    assert listed == {each.name.removeprefix("windspread_") + "_total" * (each.type == "counter") for each in families}


def test_alerts_name_only_notices_that_exist():
    codes = "|".join(re.findall(r'code=~?"(.+?)"', (FILES / "alerts.yml").read_text()))
    assert set(codes.split("|")) <= set(MEANINGS)


@contextmanager
def prometheus(folder, daemon):
    """On the shipped configuration, but scraping faster. Yields a function that gives a query's series."""
    text = (FILES / "prometheus.yml").read_text().replace("9477", str(daemon.port)).replace("15s", "1s")
    (folder / "prometheus.yml").write_text(text.replace("alerts.yml", str(FILES / "alerts.yml")))
    port, direct = free_port(), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def query(expression):
        url = f"http://{LOOPBACK}:{port}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with direct.open(url, timeout=PATIENCE) as response:
            return [each for each in json.load(response)["data"]["result"] if each["value"][1] != "NaN"]

    flags = [f"--web.listen-address={LOOPBACK}:{port}", "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with (folder / "prometheus.log").open("w") as log:
        process = subprocess.Popen([program("prometheus"), *flags], cwd=folder, stderr=log)
    try:
        wait_until(lambda: "ready to receive" in Path(log.name).read_text() and is_listening(port), "Prometheus")
        yield query
    finally:
        process.terminate()
        process.wait(PATIENCE)


def test_every_panel_and_every_alerts_metric_has_data_from_a_real_daemon(tmp_path, mosquitto):
    history = simulate(2, 12)
    meter = {"site": history.sites[0], "topic": "plant/power", "unit": "MW"}
    fleets, feed = {"north": fleet_keys(history, meters=[meter])}, mosquitto.recorder("windspread/north/notice")
    queries = [
        target["expr"].replace("$fleet", "north") for panel in DASHBOARD["panels"] for target in panel["targets"]
    ]
    queries += re.findall(r"label_values\((\w+)", json.dumps(DASHBOARD))
    for rule in RULES:
        queries += re.findall(r"\b(?:windspread_\w+|up\b)(?:\{.*?\})?", rule["expr"])

    with Daemon(tmp_path / "daemon", mosquitto.mqtt, fleets=fleets) as daemon, prometheus(tmp_path, daemon) as query:
        daemon.add_history(history.known_at(history.actuals.start[-48]))
        daemon.start()
        feed.publish("windspread/north/actual", "{")
        # Rates need a change between two scrapes.
        for count, update in enumerate(list(history.updates("day_ahead"))[-2:], 1):
            actuals = history.since(update.start).actuals[:24]
            feed.publish("windspread/north/forecast/day_ahead", update_message(history.sites, update))
            daemon.wait_metric("answers_total", count)
            feed.publish("windspread/north/actual", actuals_message(history.sites, actuals))
            wait_until(lambda count=count: query(f"windspread_scored_values_total == {48 * count}"), "a scrape")
        repeated = replace(update, issued=update.issued + DAY, start=update.start + DAY)
        feed.publish("windspread/north/forecast/day_ahead", update_message(history.sites, repeated))
        wait_until(lambda: query("windspread_site_condition == 1"), "a scrape")
        assert [each for each in queries if not query(each)] == []
