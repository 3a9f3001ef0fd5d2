import pytest

from tests.support.in_process import InProcess
from tests.support.scene import FLEET, FORECAST, TOTAL, UPDATES, update
from windspread.config.file import load_config
from windspread.domain.times import HOUR
from windspread.models.conditions.condition import Condition
from windspread.service.live_state import LiveState
from windspread.service.outputs.values import ValuesAdapter
from windspread.service.plan import Plan

START = UPDATES[0].start
VALUES = "windspread/north/value/day_ahead/"


class Screen:
    """An adapter that is driven by hand, and the topics that a broker would then hold."""

    def __init__(self, files, live, held=None):
        self.files, self.live, self.held, self.sent = files, live, held or {}, 0
        self.adapter = ValuesAdapter(self.plan(), self, live)
        self.adapter.stop()
        self.adapter.start()

    def plan(self):
        return Plan(self.files.path, load_config(self.files.path))

    def retain(self, message):
        assert message.retain
        self.held[message.topic.removeprefix(VALUES)], self.sent = message.payload, self.sent + 1

    def at(self, hours):
        self.live.clock = lambda: START + hours * HOUR
        self.adapter.publish()
        return {topic: float(payload) for topic, payload in self.held.items() if payload}


@pytest.fixture
def served(files):
    """Gives the screen, and a function that has an update answered and gives the distribution of the total."""
    files.configure(
        fleets={"north": FLEET | {"values": True, "levels": [0.05, 0.5, 0.95], "reserve": {"confidence": [0.9]}}}
    )
    with InProcess(files.path) as running:

        def ask(message):
            running.send(FORECAST, message)
            running.wait_idle()
            return running.output.on(TOTAL)[-1].json

        yield Screen(files, running.daemon.live), ask


def test_the_numbers_are_those_of_the_answer_move_with_the_clock_and_are_cleared(served):
    screen, ask = served
    answer = ask(update(0))
    assert screen.at(-1.5) == {}
    for when, step in (("now", 2), ("next_hour", 3)):
        low, median, high = (row[step] for row in answer["quantiles_mw"])
        ramps = {each["direction"]: each["probability"][step] for each in reversed(answer["ramps"])}
        assert {
            topic.split("/")[2]: number for topic, number in screen.at(2.5).items() if f"total/{when}/" in topic
        } == {
            "median_mw": median,
            "low_mw": low,
            "high_mw": high,
            "reserve_up_mw": answer["reserve"]["up_mw"][0][step],
            "reserve_down_mw": answer["reserve"]["down_mw"][0][step],
            "ramp_up": ramps["up"],
            "ramp_down": ramps["down"],
            "sound": 1,
            "from": START + step * HOUR,
            "until": START + (step + 1) * HOUR,
        }
    assert screen.sent == 60
    last = screen.at(23.5)
    assert {topic.split("/")[1] for topic in last} == {"now"}
    assert "total/now/ramp_up" not in last
    assert screen.at(24) == {}


def test_the_newest_answer_that_covers_a_step_counts_also_after_a_restart(served):
    screen, ask = served
    ask(update(0))
    screen.at(0)
    today, tomorrow = ask(update(0, scale=0.5)), ask(update(1))
    shown = screen.at(23)
    assert shown["total/now/median_mw"] == today["quantiles_mw"][1][23]
    assert shown["total/next_hour/median_mw"] == tomorrow["quantiles_mw"][1][0]
    fresh = LiveState()
    fresh.set_fleets(screen.plan().fleets.values())
    assert Screen(screen.files, fresh).at(23) == shown


def test_a_warning_or_a_condition_of_its_sites_makes_an_area_unsound(served):
    screen, ask = served
    ask(update(0))
    screen.live.set_conditions("north", "day_ahead", [Condition("readings_frozen", "alpha", START, "")])
    assert [screen.at(1)[f"{area}/now/sound"] for area in ("total", "alpha", "bravo")] == [0, 0, 1]
    assert ask(update(0) | {"mw": {"alpha": update(0)["mw"]["alpha"]}})["warnings"]
    assert screen.at(1)["bravo/now/sound"] == 0


@pytest.mark.parametrize("restarted", [False, True])
def test_switching_them_off_clears_them(served, restarted):
    screen, ask = served
    ask(update(0))
    assert screen.at(1)
    screen.files.configure(fleets={"north": FLEET})
    screen = Screen(screen.files, screen.live, screen.held) if restarted else screen
    screen.adapter.configure(screen.plan())
    assert screen.at(1) == {}
