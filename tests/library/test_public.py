import inspect
import subprocess
import sys

import pytest

import windspread

# Released names keep working for ever. Add to this deliberately, and take nothing away.
PUBLIC = {
    "fit": "history product jobs settings",
    "fit_leads": "history site products",
    "load_into_pypsa": "network scenarios generators",
    "load_model": "path",
    "read_history": "source options",
    "simulate_history": "sites days seed",
    "write_scenarios": "scenarios path format case",
    "Distribution": "cdf pdf quantiles sample",
    "History": "actuals forecasts known_at save",
    "Mixture": "cdf conditioned covariances fit mapped marginal means pdf sample weights",
    "Model": "mixture outlook replay save",
    "Outlook": "error output ramps reduced reserves scenarios summary",
    "Scenarios": "between names times to_frame",
    "Subscriber": "events trouble",
}
PLAIN_DATA = "Bands Batch IncompleteBatch Notice MqttSettings InputError TooLittleHistoryError WindspreadError"


def test_these_are_all_the_public_names():
    assert dir(windspread) == sorted([*PUBLIC, *PLAIN_DATA.split()])
    assert all(getattr(windspread, name).__name__ == name for name in windspread.__all__)
    assert not hasattr(windspread, "Fleet")


@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_and_methods_stay_and_are_documented(name):
    thing = getattr(windspread, name)
    if inspect.isclass(thing):
        members = sorted(member for member in vars(thing) if not member.startswith("_"))
        assert all(getattr(thing, member).__doc__ for member in members)
    else:
        members = list(inspect.signature(thing).parameters)
    assert members == PUBLIC[name].split()
    assert thing.__doc__


def test_heavy_libraries_load_only_when_needed():
    code = (
        "import sys, windspread; assert 'numpy' not in sys.modules;"
        "windspread.Subscriber; assert not {'pandas', 'sklearn'} & set(sys.modules);"
        "windspread.load_into_pypsa; assert 'pypsa' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
