from dataclasses import replace

import pytest

from tests.support.consoles import FakeDaemon, FittedFleet
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR


@pytest.fixture(scope="session")
def fitted():
    products = {"day_ahead": Schedule(), "intraday": Schedule(HOUR, HOUR, HOUR)}
    history = simulate(["<b>=1+1", "=SUM(A1)", "bravo"], 40, products=products)
    return FittedFleet(history, regions={"coast": ("<b>=1+1", "bravo")})


@pytest.fixture(scope="session")
def following():
    """With a product that follows another, and with a net load."""
    history = replace(simulate(["cape", "sun", "town"], 30), kinds={"sun": "solar", "town": "demand"})
    return FittedFleet(history, products={"day_ahead": {}, "live": {"follows": ["day_ahead"], "horizon": "6h"}})


@pytest.fixture
def wall(following, tmp_path):
    """A daemon that has answered two days ahead, and then each of six steps."""
    fake = FakeDaemon(tmp_path, following)
    fake.day_ahead = [fake.record(fake.play(index=index)) for index in (-2, -1)]
    fake.answers = [fake.record(fake.play("live", index)) for index in range(6)]
    return fake


@pytest.fixture
def fake(fitted, tmp_path):
    return FakeDaemon(tmp_path, fitted)
