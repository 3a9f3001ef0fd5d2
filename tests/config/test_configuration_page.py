import re

import pytest
from pydantic import TypeAdapter

from tests.support.needs import ROOT
from windspread.config.errors import sections
from windspread.config.file import Config, FleetConfig, load_config
from windspread.config.yaml_text import parse_yaml
from windspread.readers.options import ReadOptions

PAGE = (ROOT / "docs/configuration.md").read_text()
DEFAULTS = dict(re.findall(r"^\| `([\w.<>]+)` \|(.*?)\|", PAGE.replace(".<name>.", "."), re.MULTILINE))


def keys_of(model, before=""):
    """Each dotted key that takes a value, with its section's class."""
    inner = dict(sections(model))
    for key in model.model_fields:
        if key not in inner:
            yield before + key, model
        elif key not in ("fleets", "products", "read", "inbox"):
            yield from keys_of(inner[key], f"{before}{key}.")


KEYS = dict([*keys_of(Config), *keys_of(FleetConfig)])


def test_every_key_is_listed_and_no_other():
    assert set(DEFAULTS) == {*KEYS, "mqtt.tls", "products", "ramps", "read", "meters", "inbox"}
    assert [
        key for key in ReadOptions.model_fields if f"`{key}`" not in PAGE.split("| `read` |")[1].split("\n")[0]
    ] == []


@pytest.mark.parametrize("key", KEYS)
def test_the_stated_default_is_the_real_one(key):
    model, name, stated = KEYS[key], key.rpartition(".")[2], DEFAULTS[key].strip(" `")
    field = model.model_fields[name]
    if stated in ("", "required"):
        assert (field.is_required(), field.is_required() or not field.default) == (stated == "required", True)
    else:
        value = parse_yaml(stated.encode()).content
        assert TypeAdapter(field.rebuild_annotation()).validate_python(value) == field.default


def test_the_least_file_is_valid(tmp_path):
    (tmp_path / "c.yaml").write_text(PAGE.split("```yaml\n")[1].split("```")[0])
    assert load_config(tmp_path / "c.yaml").fleet().sites == ("alpha",)
