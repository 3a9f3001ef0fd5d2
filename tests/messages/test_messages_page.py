import re
import subprocess
import sys

import pytest

from tests.support.answers import answer, messages
from tests.support.brokers import wait_until
from tests.support.needs import ROOT
from windspread.config.file import load_config
from windspread.domain import limits
from windspread.domain.times import DAY, MINUTE
from windspread.messages import decoding, fields, notices
from windspread.messages.schemas import documents
from windspread.models import warnings
from windspread.models.conditions.condition import CONDITION_MEANINGS

PAGE = (ROOT / "docs/messages.md").read_text()


def section(title):
    return PAGE.split(f"### {title}\n")[1].split("\n#")[0]


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)


@pytest.mark.parametrize(
    ("title", "codes"),
    [("Notices", notices.MEANINGS.keys() - CONDITION_MEANINGS.keys()), ("Warnings", warnings.MEANINGS)],
)
def test_every_code_is_listed_and_no_other(title, codes):
    assert set(re.findall(r"^\| `(\w+)` \|", section(title), re.MULTILINE)) == set(codes)


def test_every_field_is_named():
    shapes = [each for schema in documents().values() for each in (schema, *schema.get("definitions", {}).values())]
    names = {name for shape in shapes for name in shape.get("properties", ())}
    assert "held_out_crps" in names
    assert {name for name in names if f"`{name}`" not in PAGE} == set()


def test_the_limits_are_those_of_the_code():
    stated = [int(text.replace(",", "")) for text in re.findall(r"\| ([\d,]+) \|", section("Limits"))]
    form = [fields.MAX_BYTES, fields.MAX_NESTING, fields.MAX_CONTAINERS, fields.MAX_COLONS]
    form += [fields.MAX_KEYS, fields.MAX_ID_LENGTH]
    sizes = [limits.MAX_STEPS, limits.MAX_ACTUAL_STEPS, limits.MAX_SCENARIO_VALUES]
    inputs = [limits.MAX_INPUTS, fields.MAX_INPUT_LISTS, limits.MAX_INPUT_VALUES]
    assert stated == [*form, *sizes, *inputs, limits.MAX_LEAD // DAY, limits.CLOCK_TOLERANCE // MINUTE]


def test_the_example_messages_suit_the_example_configuration():
    fleet, (update, actuals) = load_config(ROOT / "config/windspread.yaml").fleet(), blocks("json")
    assert decoding.decode_update("", update.encode(), fleet, "day_ahead", 2**31).notices == ()
    assert decoding.decode_actuals("", actuals.encode(), fleet, 2**31).notices == ()


def test_the_example_subscriber_runs(mosquitto):
    code, sender = blocks("python")[-1].replace("1883", str(mosquitto.port)), mosquitto.recorder("unused")
    with subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True) as process:
        for message in messages(answer()):
            sender.publish(message.topic, message.payload, retain=True)
        try:
            wait_until(lambda: process.poll() is not None, "the example to end")
        finally:
            process.kill()
        assert (process.returncode, "scenario" in process.stdout.read()) == (0, True)
