"""The commands of docs/tutorial.md, as they are written there but for the ports, against Mosquitto."""

import json
import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

import pandas as pd
import pytest

from tests.support.brokers import PATIENCE, wait_until
from tests.support.daemons import WINDSPREAD
from tests.support.needs import ROOT, program
from windspread.mqtt.embedded_broker import free_port

# Each block of commands, with what the page shows of its output.
STEPS = re.findall(r"```sh\n(.*?)```\n(?:```text\n(.*?)```)?", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)


def environment(folder, broker_port):
    """This interpreter's `python` and `windspread`, and Mosquitto's clients set to the test's broker."""
    folder.mkdir()
    for name, line in (("python", [sys.executable]), ("windspread", WINDSPREAD)):
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(line)} "$@"\n')
        (folder / name).chmod(0o755)
    for client in ("mosquitto_pub", "mosquitto_sub"):
        program(client)
        (folder / client).write_text(f"-h 127.0.0.1\n-p {broker_port}\n")
    program("curl")
    return os.environ | {"PATH": f"{folder}:{os.environ['PATH']}", "XDG_CONFIG_HOME": str(folder), "no_proxy": "*"}


def wait_for_revision(port, revision):
    line = ["curl", "-s", "--noproxy", "*", f"http://127.0.0.1:{port}/api/v1/fleets/north/distribution/live/total"]
    wait_until(lambda: json.loads(subprocess.check_output(line)).get("revision") == revision, f"revision {revision}")


@pytest.mark.timeout(600)
def test_the_tutorial_leads_from_an_export_to_a_band_that_a_measurement_narrows(tmp_path, mosquitto):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    env, http_port, plant = environment(tmp_path / "bin", mosquitto.port), str(free_port()), tmp_path / "plant"
    with ExitStack() as running:
        for written, shown in STEPS:
            commands, folder = written.replace("9477", http_port), plant if plant.exists() else tmp_path
            if commands.startswith("windspread run"):
                config = plant / "windspread.yaml"
                config.write_text(config.read_text().replace("1883", str(mosquitto.port)).replace("9477", http_port))
                daemon = running.enter_context(subprocess.Popen(shlex.split(commands), cwd=folder, env=env))
                running.callback(daemon.terminate)
                continue
            if "format=csv" in commands:  # typing takes longer than an answer does
                wait_for_revision(http_port, int("after.csv" in commands))
            line = ["bash", "-e", "-o", "pipefail", "-c", f"exec 2>&1\n{commands}"]
            done = subprocess.run(line, cwd=folder, env=env, stdout=subprocess.PIPE, text=True, timeout=3 * PATIENCE)
            assert done.returncode == (2 if shown.startswith("error:") else 0), commands + done.stdout
            assert all(each in done.stdout for each in shown.splitlines() if each != "..."), done.stdout
            assert "warning" not in done.stdout
    before, after = (pd.read_csv(plant / name).iloc[0] for name in ("before.csv", "after.csv"))
    assert before["start"] == after["start"]
    assert after["q0.95"] - after["q0.05"] < before["q0.95"] - before["q0.05"]
    assert (plant / "drop/done/forecast.csv").exists()
