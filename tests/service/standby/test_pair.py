"""A first daemon and a standby, as real processes on Mosquitto."""

import random
import signal
import threading
import time
from collections import defaultdict

import pytest

from tests.support.brokers import Mosquitto, wait_until
from tests.support.scene import FORECAST, NOTICE, REDUCED, SCENARIOS, SPLIT, STATUS, TOTAL, WHOLE, update
from windspread.domain.times import DAY


class Two:
    """The standby has a model of its own, so each answer shows who gave it."""

    def __init__(self, stage, broker, state, **mqtt):
        self.scene = stage(broker, mqtt=mqtt, scenarios={"count": 200, "reduced": 3})
        other = stage(broker, state=state, mqtt=mqtt, scenarios={"count": 200, "reduced": 3})
        other.client.close()
        self.client, self.first, self.standby = self.scene.client, self.scene.daemon, other.daemon
        self.first.start(forked=True)
        self.standby.start("--standby", forked=True)
        self.settle()
        self.models = {}
        for name, daemon in (("first", self.first), ("standby", self.standby)):
            with daemon.store() as store:
                self.models[store.models.saved("day_ahead")[0].id] = name
        assert len(self.models) == 2

    def settle(self):
        self.first.wait_metric("answering", 1)
        self.first.wait_metric("pair_incomplete", 0)

    def ask(self, day, **fields):
        """Who answered, and with which revision."""
        answer = self.scene.ask(update(day, **fields))
        return self.models[answer["model"]["id"]], answer["revision"]

    def assert_no_batches_mix(self):
        heads, parts, latest = {}, {}, defaultdict(int)
        for each in self.client.on("windspread/north/#"):
            if b'"revision":' in each.payload:
                body = each.json
                key = body["issued"], body["revision"]
                assert heads.setdefault(key, (body["id"], body["model"])) == (body["id"], body["model"])
                assert parts.setdefault((*key, each.topic, body.get("part")), each.payload) == each.payload
                assert body["revision"] >= latest[body["issued"], each.topic]
                latest[body["issued"], each.topic] = body["revision"]


@pytest.fixture(scope="module")
def standby_state(fit_state):
    return fit_state(WHOLE.known_at(SPLIT - 3 * DAY))


@pytest.fixture
def two(stage, mosquitto, standby_state):
    return Two(stage, mosquitto, standby_state, keepalive="5s")


def test_the_standby_is_silent_takes_over_what_was_left_and_yields(two):
    two.client.publish(FORECAST, "{")
    assert [two.ask(0), two.ask(1), two.ask(1, scale=0.5)] == [("first", 0), ("first", 0), ("first", 1)]
    two.standby.wait_idle()
    assert len(two.client.on(NOTICE)) == len(two.client.on("windspread/north/model/+")) == 1
    assert len(two.client.on(TOTAL)) == 3

    two.first.process.send_signal(signal.SIGSTOP)
    two.client.publish(FORECAST, update(2, id="left"))
    two.first.kill()
    assert two.models[two.client.wait(REDUCED, id="left")[0].json["model"]["id"]] == "standby"
    assert "first daemon is offline" in two.scene.notice("handover")["message"]
    assert two.ask(1, scale=0.7) == ("standby", 2)
    assert two.ask(3) == ("standby", 0)
    assert not two.client.on(TOTAL, issued=update(0)["issued"], revision=1), "what was answered is not answered again"

    two.first.start()
    two.settle()
    assert (
        two.models[two.client.wait(REDUCED, issued=update(3)["issued"], revision=1)[0].json["model"]["id"]] == "first"
    )
    assert two.ask(1, scale=0.9) == ("first", 3)
    assert len(two.client.on(TOTAL, id="left")) == 1
    assert two.scene.retained()[TOTAL].json["issued"] == update(3)["issued"]
    two.assert_no_batches_mix()


def test_a_frozen_first_counts_as_gone_and_undoes_nothing_when_it_thaws(two):
    two.ask(0)
    two.first.process.send_signal(signal.SIGSTOP)
    try:
        assert two.ask(1, id="frozen") == ("standby", 0)
        assert two.client.on(STATUS, state="offline")
    finally:
        two.first.process.send_signal(signal.SIGCONT)
    two.client.wait(REDUCED, id="frozen", revision=1)
    two.settle()
    assert two.ask(2) == ("first", 0)
    issues = [each.json["issued"] for each in two.client.on(TOTAL)]
    assert issues == sorted(issues)
    two.assert_no_batches_mix()


def test_a_first_that_is_connected_but_cannot_answer_counts_as_gone(two):
    with two.first.store() as store, store.database.writing():
        assert two.ask(0) == ("standby", 0)
        assert "can answer less" in two.scene.notice("handover")["message"]
        assert not two.client.on(STATUS, state="offline")
    two.settle()
    assert two.ask(1)[0] == "first"
    two.assert_no_batches_mix()


def test_a_standby_that_starts_alone_answers_and_finds_a_first_of_another_name(stage, mosquitto, standby_state):
    standby, first = (
        stage(mosquitto, state=standby_state, mqtt={"client_id": "b"}),
        stage(mosquitto, mqtt={"client_id": "a"}),
    )
    standby.daemon.start("--standby")
    before = standby.ask(update())
    first.daemon.start()
    standby.daemon.wait_metric("answering", 0)
    after = first.ask(update(scale=0.5))
    assert (before["revision"], after["revision"]) == (0, 1)
    assert before["model"] != after["model"]


@pytest.mark.timeout(900)
def test_100_kills_of_either_leave_no_update_unanswered_and_mix_no_batches(stage, tmp_path, standby_state):
    def feed(round_):
        for index, scale in enumerate((0.5, 1)):
            two.client.publish(FORECAST, update(round_ % 50, scale, id=f"{round_}.{index}"))

    chance, rounds = random.Random(0), 100
    with Mosquitto(tmp_path / "deep", "max_queued_messages 0") as broker:
        two = Two(stage, broker, standby_state, max_message_bytes=20_000)
        starts = dict.fromkeys((two.first, two.standby), 1)
        for round_ in range(rounds):
            # The other may still be starting, so at times neither is there.
            victim = chance.choice([two.first, two.standby])
            wait_until(lambda each=victim: each.log.count("connected to the broker") >= starts[each])
            time.sleep(chance.choice([0, 0.3]) * chance.random())
            feeder = threading.Thread(target=feed, args=[round_])
            feeder.start()
            time.sleep(chance.choice([0.005, 0.02, 0.05]) * chance.random())
            victim.kill()
            feeder.join()
            starts[victim] = victim.log.count("connected to the broker") + 1
            victim.start(*["--standby"] * (victim is two.standby), ready=False, forked=True)
        two.settle()
        two.first.wait_idle()
        two.scene.ask(update(49, id="last"))
        assert two.scene.retained()[TOTAL].json["id"] == "last"

    batches = defaultdict(set)
    for body in (each.json for each in two.client.on(SCENARIOS)):
        batches[body["id"], body["revision"], body["parts"]].add(body["part"])
    whole = {name for (name, _, count), parts in batches.items() if len(parts) == count > 1}
    sent = {f"{round_}.{index}" for round_ in range(rounds) for index in range(2)} | {"last"}
    assert whole == sent == {each.json["id"] for each in two.client.on(TOTAL)}
    assert {two.models[each.json["model"]["id"]] for each in two.client.on(TOTAL)} == {"first", "standby"}
    two.assert_no_batches_mix()
