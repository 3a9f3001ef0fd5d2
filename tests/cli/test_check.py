import subprocess

import pytest

from tests.support.daemons import WINDSPREAD
from tests.support.needs import ROOT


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
