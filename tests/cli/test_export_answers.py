import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from typer.testing import CliRunner

from tests.support.answers import FLEET, HISTORY, answer, encoder
from windspread.backtest.plan import LEVELS
from windspread.cli.main import build_app
from windspread.config.daemon import AnswerSettings
from windspread.domain.fleet import implied_settings
from windspread.errors import InputError
from windspread.service.scoring.fleet import FleetScores
from windspread.store.backup import back_up, restore
from windspread.store.store import open_store


@pytest.fixture
def export(tmp_path):
    (tmp_path / "c.yaml").write_text(json.dumps({"fleets": {"north": implied_settings(HISTORY)}}))

    def run(*flags):
        arguments = ["export-answers", "-c", str(tmp_path / "c.yaml"), "--out", str(tmp_path / "a.csv"), *flags]
        CliRunner().invoke(build_app(["export-answers"]), arguments, catch_exceptions=False)
        return pd.read_csv(tmp_path / "a.csv", dtype={"area": str})

    return run


@pytest.fixture
def published(tmp_path):
    """Two revisions of one answer, the second with an area whose name a spreadsheet would run."""
    first = answer()
    with open_store(tmp_path / "state", FLEET, create=True) as store:
        scores = FleetScores(FLEET, store, AnswerSettings(), print, id)
        scores.published(first, 0)
        scores.published(replace(first, distributions={"=1+1": first.distributions["alpha"]}), 1)
        assert scores.work()
        scores.close()
    return first


def test_it_writes_what_was_published_in_the_columns_of_a_backtest(export, published):
    table = export()
    assert list(table) == ["product", "issued", "start", "area", *(f"q{level:g}" for level in LEVELS), "revision"]
    for area in FLEET.areas:
        sent, rows = json.loads(encoder(published).distribution(area).payload), table[table.area == area]
        assert rows[[f"q{level}" for level in sent["levels"]]].T.values.tolist() == sent["quantiles_mw"]
        assert rows.iloc[0][["issued", "start", "revision"]].tolist() == [sent["issued"], sent["start"], 0]
    assert table["q0.15"].isna().all()
    assert set(table[table.revision == 1].area) == {"'=1+1"}


def test_it_can_be_narrowed_to_an_incident(export, published):
    table = export("--area", "007", "--from", "2024-01-31T01:30", "--until", "2024-01-31T03:00")
    assert table[["start", "area"]].values.tolist() == [[f"2024-01-31T0{hour}:00:00Z", "007"] for hour in (1, 2)]
    for flag in ("--area", "--product"):
        with pytest.raises(InputError, match="choose one of"):
            export(flag, "nothing")


def test_before_any_answer_it_writes_only_the_header(export, tmp_path):
    assert export().empty
    assert not (tmp_path / "state").exists()


def test_a_backup_brings_the_answers_back(export, published, tmp_path):
    before = export()
    back_up(tmp_path / "state", FLEET, tmp_path / "copy")
    shutil.rmtree(tmp_path / "state")
    restore(tmp_path / "copy", tmp_path / "state", [FLEET])
    pd.testing.assert_frame_equal(export(), before)
