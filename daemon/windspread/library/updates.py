"""A caller's forecast as an update. It goes through the daemon's own checks."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from windspread.domain.fleet import Fleet
from windspread.domain.records import Update
from windspread.domain.times import format_duration
from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.messages.checking import Checked, check_update
from windspread.messages.decoding import decode_update

# Away from the daemon nothing is stored, so an issue time ahead of the clock does no harm.
_ANY_TIME = 2**62
_FRAME = (
    "a DataFrame with a column for each site, indexed by the start of each step; "
    "give the times a zone, as with tz_localize('UTC')"
)


def update_from_message(payload: bytes, fleet: Fleet, product: str) -> Update:
    return _whole(decode_update("", payload, fleet, product, _ANY_TIME))


def update_from_frame(
    forecast: pd.DataFrame | None,
    issued: int,
    capacity_mw: Mapping[str, ArrayLike],
    inputs: Mapping[str, pd.DataFrame],
    fleet: Fleet,
    product: str,
) -> Update:
    if not isinstance(forecast, pd.DataFrame):
        raise InputError(f"the forecast must be {_FRAME}")
    start, mw = _first_start(forecast, fleet.step), _columns(forecast, "the forecast")
    known = {name: _columns(_at(frame, forecast.index, name), f"input {name!r}") for name, frame in inputs.items()}
    capacities = {site: _numbers(values, f"capacity_mw of {site!r}") for site, values in capacity_mw.items()}
    return _whole(check_update(fleet, product, issued, start, mw, capacities, inputs=known))


def _columns(frame: pd.DataFrame, label: str) -> dict[str, Floats]:
    found = {str(name): _numbers(values, f"column {name!r} of {label}") for name, values in frame.items()}
    if len(found) < frame.shape[1]:
        raise InputError(f"{label} has two columns of one name; give each site once")
    return found


def _at(frame: pd.DataFrame, times: pd.Index, name: str) -> pd.DataFrame:
    """An input at the forecast's times; NaN at those that it lacks."""
    if not (isinstance(frame, pd.DataFrame) and _has_zone(frame.index) and frame.index.is_unique):
        raise InputError(f"input {name!r} must be {_FRAME}, and give each time once")
    if not times.isin(frame.index).any():
        raise InputError(f"input {name!r} has none of the forecast's times; give those, or leave it out")
    return frame.reindex(times)


def _has_zone(times: pd.Index) -> bool:
    return isinstance(times, pd.DatetimeIndex) and times.tz is not None and not (times.hasnans or times.empty)


def _whole(checked: Checked[Update]) -> Update:
    """Raises where the daemon would leave a value out and send a notice: here someone is at hand to mend it."""
    if checked.notices:
        raise InputError("not answered, as the daemon would say: " + " ".join(each.message for each in checked.notices))
    return checked.record


def _first_start(forecast: pd.DataFrame, step: int) -> int:
    if not _has_zone(forecast.index):
        raise InputError(f"the forecast must be {_FRAME}")
    times = pd.DatetimeIndex(forecast.index)
    if (np.diff(times.tz_convert(None)) != np.timedelta64(step, "s")).any():
        raise InputError(
            f"the forecast's times are not consecutive steps of {format_duration(step)}; "
            "sort or resample them, with NaN for a missing value"
        )
    return int(times[0].timestamp())


def _numbers(values: Any, label: str) -> Floats:
    try:
        numbers = (
            values.to_numpy(float, na_value=np.nan) if isinstance(values, pd.Series) else np.asarray(values, float)
        )
    except (TypeError, ValueError):
        raise InputError(f"{label} holds something that is not a number; give MW, or NaN") from None
    if numbers.ndim > 1 or np.isinf(numbers).any():
        raise InputError(f"{label} is a table, or holds an infinite value; give a number for each step, or NaN")
    return numbers
