"""How wrong a wind forecast may be: distributions and scenarios of real output.

    history = windspread.read_history("history.csv")
    model = windspread.fit(history, "day_ahead")
    outlook = model.outlook(forecast, issued="2026-01-05T17:00:00Z", history=history)
    outlook.output("total").quantiles([0.1, 0.5, 0.9])

The names in `__all__` are the library. The subpackages are its inside, and may change with any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from windspread.client.events import Bands, Batch, IncompleteBatch
    from windspread.client.subscriber import Subscriber
    from windspread.errors import InputError, TooLittleHistoryError, WindspreadError
    from windspread.exports.formats import write_scenarios
    from windspread.exports.pypsa_network import load_into_pypsa
    from windspread.exports.scenarios import Scenarios
    from windspread.library.distribution import Distribution
    from windspread.library.history import History, read_history, simulate_history
    from windspread.library.mixture import Mixture
    from windspread.library.model import Model, fit, fit_leads, load_model
    from windspread.library.outlook import Outlook
    from windspread.messages.notices import Notice
    from windspread.mqtt.connection import MqttSettings

__all__ = [
    "Bands", "Batch", "Distribution", "History", "IncompleteBatch", "InputError", "Mixture", "Model", "MqttSettings",
    "Notice", "Outlook", "Scenarios", "Subscriber", "TooLittleHistoryError", "WindspreadError", "fit", "fit_leads",
    "load_into_pypsa", "load_model", "read_history", "simulate_history", "write_scenarios",
]  # fmt: skip

# Each is imported on first use. The daemon imports this package too, and must not pay for pandas or scikit-learn.
_HOMES = {
    "errors": ("InputError", "TooLittleHistoryError", "WindspreadError"),
    "exports.formats": ("write_scenarios",),
    "exports.pypsa_network": ("load_into_pypsa",),
    "exports.scenarios": ("Scenarios",),
    "library.distribution": ("Distribution",),
    "library.history": ("History", "read_history", "simulate_history"),
    "library.mixture": ("Mixture",),
    "library.model": ("Model", "fit", "fit_leads", "load_model"),
    "library.outlook": ("Outlook",),
    "client.subscriber": ("Subscriber",),
    "mqtt.connection": ("MqttSettings",),
    "client.events": ("Bands", "Batch", "IncompleteBatch"),
    "messages.notices": ("Notice",),
}

# Hidden from type checkers, which would otherwise accept any name at all.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
