import pytest

from tests.support.boards import Farm, Stage
from windspread.domain.simulation import Schedule, simulate
from windspread.domain.times import HOUR


@pytest.fixture(scope="session")
def farm():
    products = {"day_ahead": Schedule(), "intraday": Schedule(HOUR, HOUR, HOUR)}
    history = simulate(["<b>=1+1", "=SUM(A1)", "bravo"], 40, products=products)
    return Farm(history, regions={"coast": ("<b>=1+1", "bravo")})


@pytest.fixture
def stage(farm):
    return Stage(farm)
