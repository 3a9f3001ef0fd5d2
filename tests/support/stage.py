"""Fixtures for a daemon that already has a model."""

import shutil

import pytest

from tests.support.daemons import Daemon
from tests.support.in_process import InProcess
from tests.support.scene import FLEET, PAST, Scene


@pytest.fixture(scope="session")
def fit_state(tmp_path_factory):
    """Gives a function that makes the state of a daemon that has imported a history and fitted its model."""

    def fit(history):
        files = Daemon(tmp_path_factory.mktemp("fitted"), {}, fleets={"north": FLEET})
        files.add_history(history)
        with InProcess(files.path):
            return files.folder / "state"

    return fit


@pytest.fixture(scope="session")
def fitted_state(fit_state):
    """That of `PAST`, which spares each test its fit."""
    return fit_state(PAST)


@pytest.fixture
def files(tmp_path, fitted_state):
    """A configuration and a state with a model, for `InProcess(files.path)`."""
    shutil.copytree(fitted_state, tmp_path / "state")
    return Daemon(tmp_path, {}, fleets={"north": FLEET})


@pytest.fixture
def stage(tmp_path, fitted_state):
    """Gives a function that sets a scene on a broker. Its daemon is not started yet."""
    scenes = []

    def set_scene(broker, *, fitted=True, state=fitted_state, mqtt=None, **fleet):
        folder = tmp_path / f"daemon{len(scenes)}"
        daemon = Daemon(folder, broker.mqtt | (mqtt or {}), fleets={"north": FLEET | fleet})
        if fitted:
            shutil.copytree(state, folder / "state")
        scenes.append(Scene(broker, daemon))
        return scenes[-1]

    yield set_scene
    for each in scenes:
        each.daemon.__exit__()


@pytest.fixture
def scene(stage, mosquitto):
    """A daemon with a model, ready on Mosquitto."""
    ready = stage(mosquitto)
    ready.daemon.start()
    return ready
