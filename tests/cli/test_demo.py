import os
import re
import signal
import socket
import subprocess
import urllib.request
from contextlib import contextmanager, suppress

import psutil
import pytest

from tests.support.brokers import Recorder, wait_until
from tests.support.daemons import WINDSPREAD
from windspread.domain.simulation import simulate
from windspread.exports.tables import write_history


@contextmanager
def demo(folder, *arguments):
    """The process, and a function that waits for a pattern in what it prints."""
    (folder / "tmp").mkdir()
    with (folder / "out").open("w") as out:
        environment = os.environ | {"TMPDIR": str(folder / "tmp")}
        process = subprocess.Popen(
            [*WINDSPREAD, "demo", *arguments], stdout=out, stderr=out, env=environment, process_group=0
        )
    try:
        yield (
            process,
            lambda pattern: wait_until(lambda: re.search(pattern, (folder / "out").read_text()), pattern, 200),
        )
    finally:
        process.terminate()
        process.wait()
        print((folder / "out").read_text()[-3000:])


def all_ended(processes):
    def runs(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    return wait_until(lambda: not any(map(runs, processes)), "the demo's children to end")


def test_the_demo_shows_bands_actuals_and_refits_and_ctrl_c_ends_it(tmp_path):
    with socket.socket() as taken:
        with suppress(OSError):
            taken.bind(("127.0.0.1", 18835))
            taken.listen()
        with demo(tmp_path) as (process, printed):
            printed("simulated")
            printed(r"day_ahead: actual total .* inside the 90% band")
            port = printed(r"watch --port (\d+)")[1]
            watched = Recorder(int(port), "windspread/simulated/distribution/intraday/coast")
            assert watched.wait("#")[0].json["area"] == "coast"
            watched.close()
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(printed(r"console: (\S+)")[1]) as console:
                assert console.status == 200
            printed("refit in service")
            children = psutil.Process(process.pid).children(recursive=True)
            servers = psutil.Process(process.pid).children()
            listening = [one.laddr.ip for each in servers for one in each.net_connections() if one.status == "LISTEN"]
            assert listening == ["127.0.0.1"] * 3
            os.killpg(process.pid, signal.SIGINT)
            assert process.wait(60) == 0
    assert all_ended(children)
    assert "Traceback" not in (tmp_path / "out").read_text()
    opening = re.findall("intraday: answer.*", (tmp_path / "out").read_text())[:8]
    assert len(opening) == 8
    assert not [line for line in opening if "warnings" in line]
    assert not list((tmp_path / "tmp").iterdir())


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGTERM, 0), (signal.SIGKILL, -9)])
def test_no_signal_leaves_a_process_behind(tmp_path, sent, status):
    with demo(tmp_path) as (process, printed):
        printed("starting the daemon|fitting")
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(sent)
        assert process.wait(60) == status
    assert len(children) >= 2
    assert all_ended(children)


def test_seconds_end_it(tmp_path):
    with demo(tmp_path, "--seconds", "1") as (process, _):
        assert process.wait(60) == 0


@pytest.mark.parametrize(("days", "status", "words"), [(11, 0, "actual total"), (3, 2, "too short")])
def test_it_plays_a_users_history_to_the_end(tmp_path, days, status, words):
    write_history(simulate(["NO", "007"], days), tmp_path / "mine.csv")
    with demo(tmp_path, "--history", tmp_path / "mine.csv") as (process, _):
        assert process.wait(200) == status
    assert words in (tmp_path / "out").read_text()
    assert "simulated" not in (tmp_path / "out").read_text()
