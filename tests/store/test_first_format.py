"""A store of the first format must open for ever. The files in format1/ are never written again.

They hold a simulated fleet with a `refined` and a `joint` product: its history, its settings, the daemon's last
answers, and a backup of its store. In that, each product has a held model and an update that awaits its third answer.
"""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.daemons import Daemon

FROZEN = Path(__file__).with_name("format1")


@pytest.fixture
def daemon(tmp_path, mosquitto):
    with Daemon(tmp_path, mosquitto.mqtt, fleets={"north": json.loads((FROZEN / "fleet.json").read_text())}) as made:
        made.store_file().parent.mkdir(parents=True)
        made.store_file().write_bytes(gzip.decompress((FROZEN / "store.sqlite.gz").read_bytes()))
        yield made


def test_its_history_and_notices_are_read(daemon, tmp_path):
    assert daemon.command("export-history", "--out", tmp_path / "history.csv").returncode == 0
    expected = pd.read_csv(FROZEN / "history.csv.gz")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "history.csv")[expected.columns], expected)
    with daemon.store() as store:
        assert [entry.code for entry in store.notices.entries()] == ["bad_json"]


def test_its_models_pay_its_debts_with_the_numbers_they_gave_then(daemon, mosquitto):
    reader = mosquitto.recorder()
    daemon.start()
    for topic, then in json.loads((FROZEN / "answers.json").read_text()).items():
        now = reader.wait(f"windspread/north/distribution/{topic}")[0].json
        assert (now["id"], now["revision"]) == (f"owed {now['product']}", 2)
        assert then["model"].items() <= now["model"].items()
        # A change to the features would give saved weights another meaning, and nothing else would show it.
        np.testing.assert_allclose(now["quantiles_mw"], then["quantiles_mw"], atol=0.001 * now["capacity_mw"][0])
    assert not reader.on("windspread/north/notice")
