"""What was written against the first release, commit 95d2747, keeps working. Its store is in tests/store/format1.

That release made the files in frozen/, on simulated data, and they are never written again. A failure here is mended
in the product.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from prometheus_client.parser import text_string_to_metric_families

import windspread
from tests.release import surface
from tests.support.needs import ROOT
from tests.support.scene import update
from windspread.cli.main import COMMANDS, build_app
from windspread.config.file import Config, load_config

FROZEN = Path(__file__).with_name("frozen")
RELEASED = json.loads((FROZEN / "surface.json").read_text())
TODAY = {
    "library": surface.library,
    "imports": lambda: (name for name in RELEASED["imports"] if hasattr(windspread, name)),
    "commands": lambda: surface.commands(typer.main.get_command(build_app(list(COMMANDS)))),
    "settings": lambda: surface.settings(Config),
    "codes": lambda: surface.codes(ROOT / "docs"),
    "messages": lambda: surface.messages(ROOT / "docs"),
}
LEAST = "fleets: {north: {step: 1h, sites: {alpha: {capacity_mw: 1}}, products: {day_ahead: {}}}}"


@pytest.mark.parametrize("part", TODAY)
def test_every_released_name_is_still_there(part):
    assert set(RELEASED[part]) - set(TODAY[part]()) == set()


def test_its_routes_and_metrics_are_served(scene):
    scene.ask(update())
    assert {route: scene.daemon.get(route)[0] for route in RELEASED["routes"]} == dict.fromkeys(RELEASED["routes"], 200)
    served = {family.name: family for family in text_string_to_metric_families(scene.daemon.get("/metrics")[1])}
    for name, kind, *labels in map(str.split, RELEASED["metrics"]):
        family = served[name.removesuffix("_total")]
        assert family.type == kind
        # A further label would split the series, and so change what a user's query gives.
        assert all(sample.labels.keys() - {"le"} == set(labels) for sample in family.samples), name


def as_far_as_in(then, now):
    """`now` without the keys that were added since."""
    if isinstance(then, dict):
        return {key: as_far_as_in(value, now[key]) for key, value in then.items()}
    if isinstance(then, list) and len(then) == len(now):
        return [as_far_as_in(*pair) for pair in zip(then, now, strict=True)]
    return now


@pytest.mark.parametrize("name", ["every key", "defaults"])
def test_its_configurations_mean_what_they_did(name, tmp_path):
    path = tmp_path / "windspread.yaml"
    path.write_text((FROZEN / "windspread.yaml").read_text() if name == "every key" else LEAST)
    config = load_config(path)
    products = {product: keys.model_dump(mode="json") for product, keys in config.fleet().products.items()}
    now = json.loads(json.dumps(config.model_dump(mode="json") | {"products": products}).replace(f"{tmp_path}/", ""))
    then = json.loads((FROZEN / "settings.json").read_text())[name]
    assert as_far_as_in(then, now) == then


def test_a_users_program_gets_the_same_numbers_from_its_saved_models(tmp_path):
    run = subprocess.run([sys.executable, FROZEN / "program.py", tmp_path], stdout=subprocess.PIPE, check=True)
    now, then = json.loads(run.stdout), json.loads((FROZEN / "numbers.json").read_text())
    assert now.keys() == then.keys()
    for name in then:
        np.testing.assert_allclose(now[name], then[name], atol=0.02, err_msg=name, strict=True)
