import json
import subprocess

import pytest
from rich.console import Console

from tests.support.answers import FLEET, SITES, answer, messages, model, update_fields
from tests.support.daemons import WINDSPREAD
from windspread.cli.live.received import ReceivedFleet
from windspread.cli.live.screen import ScreenOptions, screen
from windspread.messages.announcements import model_message, notice_message, status_message
from windspread.messages.message import Message
from windspread.messages.notices import Notice
from windspread.messages.topics import Topics

TOPICS = Topics()


def actuals(sites=SITES, mw=1):
    fields = {"start": update_fields()["start"], "mw": {site: [mw] for site in sites}}
    return Message(TOPICS.actual("north"), json.dumps(fields).encode())


def answered():
    return [model_message(TOPICS, "north", model().info), *messages(answer())[: len(FLEET.areas)]]


def heard(picture, sent):
    return [line for message in sent for line in picture.hear(message, TOPICS.parse(message.topic).kind, "total")]


def test_a_total_is_judged_once_and_only_when_all_sites_are_in():
    picture = ReceivedFleet(TOPICS, {})
    heard(picture, answered())
    assert heard(picture, [actuals(SITES[:2], 70)]) == []
    [line] = heard(picture, [actuals(SITES[2:], 70), actuals(SITES[2:], 70)])
    assert "is 210 MW, above the 90% band" in line


def test_an_actual_that_overtakes_its_answer_is_still_counted_once():
    picture, revised = ReceivedFleet(TOPICS, {}), messages(answer(), revision=1)[: len(FLEET.areas)]
    heard(picture, [*answered()[:2], actuals(), *answered()[2:], *revised])
    assert [picture.series["day_ahead"][site].judged for site in SITES] == [1, 1, 1]


@pytest.mark.parametrize(("width", "height"), [(20, 14), (80, 24), (200, 60)])
def test_the_screen_fits_and_shows_names_as_text(width, height):
    picture = ReceivedFleet(TOPICS, FLEET.regions)
    heard(picture, [*answered(), actuals(), notice_message(TOPICS, "north", Notice("bad_json", "\x1b[2J", "t"), 1024)])
    console = Console(width=width, color_system=None)
    with console.capture() as capture:
        console.print(screen(picture, ScreenOptions("title", "total"), "", width, height))
    assert len(capture.get().splitlines()) <= height
    assert "\x1b" not in capture.get()
    assert width < 80 or all(sign in capture.get() for sign in (SITES[2], "●", "░", "▲now"))


def test_watch_prints_lines_when_piped(mosquitto):
    sender = mosquitto.recorder("unused")
    for message in [*answered(), status_message(TOPICS, "d", "offline"), Message(TOPICS.model("north", "x"), b"[]")]:
        sender.publish(message.topic, message.payload, retain=True)
    command = [*WINDSPREAD, "watch", "--port", str(mosquitto.port), "--area", "007", "--seconds", "100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        wanted = {"answer for 007", "the daemon is offline", "actual 007"}
        while wanted:
            line = process.stdout.readline()
            assert line, f"it never printed {wanted}"
            wanted = {words for words in wanted if words not in line}
            if "answer for 007" in line:
                sender.publish(actuals().topic, actuals().payload)
        process.terminate()
        assert process.wait(60) == 0
