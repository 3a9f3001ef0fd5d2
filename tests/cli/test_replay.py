import time

import pytest

from tests.support.brokers import Mosquitto
from tests.support.daemons import Daemon, fleet_keys
from windspread.client import replay
from windspread.client.connection import ClientConnection
from windspread.client.feed import extent, posts
from windspread.client.progress import DaemonProgress
from windspread.config.file import load_config
from windspread.domain.simulation import FIRST, simulate
from windspread.domain.times import DAY, HOUR, parse_time
from windspread.errors import WindspreadError
from windspread.exports.tables import write_history
from windspread.messages.topics import Topics

HISTORY = simulate(2, 40)


@pytest.fixture
def table(tmp_path):
    write_history(HISTORY, tmp_path / "history.csv")
    return tmp_path / "history.csv"


@pytest.fixture
def idle(tmp_path, mosquitto):
    """A daemon that is configured, but not started."""
    return Daemon(tmp_path, mosquitto.mqtt, fleets={"f": fleet_keys(HISTORY)})


def played(daemon, span, tempo):
    config = load_config(daemon.path)
    progress = DaemonProgress(Topics(), "f", set())
    with ClientConnection(config.mqtt, progress.filters) as session:
        player = replay.Replay(session, progress, lambda _: None)
        player.listen(60, lambda: progress.has_daemon)
        player.play(posts(HISTORY, config.fleet(), config.mqtt, span, bundle=False), tempo)


def test_nothing_is_lost_to_a_short_queue_and_models_change_on_the_way(tmp_path, table):
    with Mosquitto(tmp_path / "broker", "max_queued_messages 10", "max_inflight_messages 5") as broker:
        recorder = broker.recorder("windspread/f/distribution/+/total")
        with Daemon(tmp_path, broker.mqtt | {"protocol": "3.1.1"}, fleets={"f": fleet_keys(HISTORY)}) as daemon:
            done = daemon.start().command("replay", table, "--refit-every", "7d")
            assert done.returncode == 0, done.stderr
            daemon.wait_idle()
            unanswered = daemon.metric("notices_total", code="no_model")
            recorder.wait("#", id="day_ahead@2024-02-08T18:00:00Z")
            with daemon.store() as store:
                assert len(store.history.read().actuals) >= 39 * 24 - 6
    answers = {message.json["issued"]: message.json["model"]["id"] for message in recorder.heard}
    assert len(answers) + unanswered == 40
    assert f"{len(answers)} answered" in done.stdout
    assert len(set(answers.values())) >= 3


def test_an_operators_file_is_read_with_the_kept_options_and_the_flags(tmp_path, mosquitto):
    (tmp_path / "mine.csv").write_text("Zeit;Prognose;Ist\n21.01.2024 01:00;1500,5;1000\n21.01.2024 02:00;2000;3000\n")
    keys = {"step": "1h", "sites": {"a": {"capacity_mw": 4}}, "products": {"day_ahead": {}}, "read": {"unit": "kW"}}
    recorder = mosquitto.recorder("windspread/f/#")
    daemon = Daemon(tmp_path, mosquitto.mqtt, fleets={"f": keys})
    done = daemon.command("replay", tmp_path / "mine.csv", "--timezone", "Europe/Berlin")
    assert done.returncode == 0, done.stderr
    update = recorder.wait("+/f/forecast/+")[0].json
    assert (update["start"], update["mw"]["a"]) == ("2024-01-21T00:00:00Z", pytest.approx([1.5005, 2]))


def test_from_and_until_cut_the_history(idle, mosquitto, table):
    recorder = mosquitto.recorder("windspread/f/#")
    done = idle.command("replay", table, "--from", "2024-01-10", "--until", "2024-01-12")
    assert (done.returncode, "no daemon is online" in done.stderr) == (0, True)
    issued = [parse_time(message.json["issued"]) for message in recorder.wait("+/+/forecast/+", 2)]
    assert issued == [FIRST + day * DAY + 18 * HOUR for day in (9, 10)]
    assert sum(len(message.json["mw"]["site01"]) for message in recorder.wait("+/+/actual", 3)) == 48


@pytest.mark.parametrize(
    ("flags", "words"), [(["--from", "2030-01-01"], "it runs from 2023-12-31"), (["--pace", "3"], "--pace: ")]
)
def test_wrong_flags_are_explained(idle, table, flags, words):
    done = idle.command("replay", table, *flags)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_a_pace_slows_it_down(idle, mosquitto):
    mosquitto.recorder().publish("windspread/status/d", {"state": "offline"}, retain=True)
    began = time.monotonic()
    played(idle, range(FIRST + HOUR, FIRST + 14 * HOUR), replay.Tempo(pace=12 * HOUR))
    assert time.monotonic() - began >= 1


@pytest.mark.parametrize(("state", "sent", "words"), [("offline", 500, "is offline"), ("online", 1, "did not answer")])
def test_it_stops_for_a_daemon_that_takes_nothing(idle, mosquitto, monkeypatch, state, sent, words):
    monkeypatch.setattr(replay, "ANSWER_PATIENCE", 0.2)
    recorder = mosquitto.recorder("windspread/f/#")
    recorder.publish("windspread/status/d", {"state": state}, retain=True)
    with pytest.raises(WindspreadError, match=f"{words}.*go on with --from"):
        played(idle, extent(HISTORY), replay.Tempo())
    assert len(recorder.wait("#", sent)) == sent
