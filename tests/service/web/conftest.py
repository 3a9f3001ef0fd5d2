import pytest

from tests.support.consoles import FakeDaemon, FittedFleet
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR


@pytest.fixture(scope="session")
def fitted():
    products = {"day_ahead": Schedule(), "intraday": Schedule(HOUR, HOUR, HOUR)}
    history = simulate(["<b>=1+1", "=SUM(A1)", "bravo"], 40, products=products)
    return FittedFleet(history, regions={"coast": ("<b>=1+1", "bravo")})


@pytest.fixture
def fake(fitted, tmp_path):
    return FakeDaemon(tmp_path, fitted)
