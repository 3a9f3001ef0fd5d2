"""The README's hook-up of a meter topic and a drop folder, run as it is written."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import yaml

from tests.support.brokers import wait_until
from tests.support.daemons import Daemon
from tests.support.needs import ROOT, program
from windspread.domain.simulation import simulate
from windspread.domain.times import DAY, HOUR, format_time


def test_the_sample_is_shown_and_the_file_is_answered(tmp_path, mosquitto):
    keys, lines = re.search(
        r"```yaml\n([^`]*meters:[^`]*)```\s*```sh\n([^`]*)```", (ROOT / "README.md").read_text()
    ).groups()
    folder, tomorrow = tmp_path / "plant", int(time.time()) // DAY * DAY + DAY
    # The ports are the only thing that is changed. Mosquitto's clients take theirs from this file.
    (tmp_path / "mosquitto_pub").write_text(f"-h 127.0.0.1\n-p {mosquitto.port}\n")
    path = os.pathsep.join(map(str, [Path(sys.executable).parent, Path(program("mosquitto_pub")).parent, os.defpath]))
    environment = os.environ | {"XDG_CONFIG_HOME": str(tmp_path), "PATH": path}

    def run(script):
        done = subprocess.run(["sh", "-ec", script], cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
        return done.stdout.decode()

    with Daemon(folder, mosquitto.mqtt, **yaml.safe_load(keys)) as daemon:
        daemon.add_history(simulate(["alpha"], 10, first=tomorrow - 11 * DAY))
        rows = [f"{format_time(tomorrow + HOUR * hour)},{40 + hour}" for hour in range(24)]
        (folder / "forecast.csv").write_text("\n".join(["time,forecast", *rows]))
        client = mosquitto.recorder("windspread/#")
        daemon.start()
        shown = run(lines)
        answer = client.wait("windspread/north/distribution/day_ahead/alpha", start=format_time(tomorrow))[0].json
        assert answer["forecast_mw"] == list(range(40, 64))
        wait_until((folder / "drop/done/forecast.csv").exists, "the file to be moved")
        wait_until(
            lambda: re.search(r"41\.25 MW.* ago", shown + run(lines.splitlines()[-1])), "the sample in the status"
        )
