import pytest

import windspread

ISSUED = "2024-02-05T18:00:00Z"


@pytest.fixture(scope="session")
def history():
    return windspread.simulate_history(["alpha", "bravo", "charlie"], 40)


@pytest.fixture(scope="session")
def model(history):
    return windspread.fit(history.known_at(ISSUED), "day_ahead", regions={"coast": ["alpha", "bravo"]})


@pytest.fixture
def forecast(history):
    return history.forecasts("day_ahead").loc[ISSUED]


@pytest.fixture
def outlook(model, history, forecast):
    return model.outlook(forecast, issued=ISSUED, history=history)
