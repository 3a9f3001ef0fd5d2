"""The promise of delivery, with a real daemon on each broker that people run it with."""

import subprocess

import pytest

from tests.support.brokers import wait_until
from tests.support.daemons import WINDSPREAD
from tests.support.scene import (
    ACTUAL,
    FORECAST,
    MODEL,
    NOTICE,
    REDUCED,
    SCENARIOS,
    SPLIT,
    STATUS,
    TOTAL,
    WHOLE,
    update,
)
from windspread.domain.times import HOUR, MINUTE, format_time
from windspread.exports.tables import write_history

NEXT_HOUR = SPLIT - 7 * HOUR


def numbered(number):
    """They are minutes apart, so that no refit falls due."""
    return update(id=str(number), issued=format_time(NEXT_HOUR + (60 + number) * MINUTE))


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_what_is_sent_around_a_kill_and_a_stop_is_answered_in_order(stage, production_broker, protocol):
    scene = stage(production_broker, mqtt={"protocol": protocol, "max_message_bytes": 8000})
    daemon, client, sent = scene.daemon.start(forked=True), scene.client, [str(number) for number in range(30)]
    with daemon.store() as store, store.database.writing():
        for number in range(5):
            client.publish(FORECAST, numbered(number))
        daemon.wait_metric("queue_depth", 5, queue="store")
        daemon.kill()
    client.wait(STATUS, state="offline")
    client.publish(ACTUAL, {"start": format_time(NEXT_HOUR), "mw": {"alpha": [1.5]}})
    for number in range(5, 15):
        client.publish(FORECAST, numbered(number))
    daemon.start(ready=False, forked=True)
    client.wait(TOTAL, id="0")
    assert daemon.stop() == 0
    for number in range(15, 30):
        client.publish(FORECAST, numbered(number))
    daemon.start(forked=True)

    wait_until(lambda: {each.json["id"] for each in client.on(REDUCED) if each.payload} == set(sent))
    assert list(dict.fromkeys(each.json["id"] for each in client.on(TOTAL))) == sent
    parts = {(each.json["id"], each.json["part"]): each.json for each in client.on(SCENARIOS)}
    assert sum(len(part["mw"]) for part in parts.values()) == 30 * 50
    daemon.wait_idle()
    late = production_broker.recorder(TOTAL, MODEL)
    assert (late.wait(TOTAL)[0].json["id"], late.wait(MODEL)[0].retain) == ("29", True)
    assert not client.on(NOTICE)
    with daemon.store() as store:
        assert store.history.actuals(NEXT_HOUR, NEXT_HOUR).mw[0, 0] == 1.5


def test_watch_and_replay_find_what_is_retained_without_wildcards(stage, rabbitmq, tmp_path):
    scene = stage(rabbitmq)
    daemon = scene.daemon.start(forked=True)
    write_history(WHOLE.known_at(SPLIT), tmp_path / "history.csv")
    span = "--from", format_time(SPLIT - 6 * HOUR), "--until", format_time(SPLIT)
    replay = daemon.command("replay", tmp_path / "history.csv", *span)
    assert ("1 answered" in replay.stdout, "no daemon" in replay.stderr) == (True, False)
    daemon.stop()
    command = [*WINDSPREAD, "watch", "-c", daemon.path, "--seconds", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        wanted = {"answer for total", "the daemon is offline"}
        while wanted and (line := watch.stdout.readline()):
            wanted = {words for words in wanted if words not in line}
        watch.terminate()
    assert not wanted
