"""Between the caller's datetimes and the seconds used inside."""

from datetime import datetime

import pandas as pd

from windspread.exports.scenarios import aware
from windspread.maths.arrays import Ints

Time = datetime | str


def seconds(moment: Time, name: str) -> int:
    return int(aware(moment, name).timestamp())


def time_index(moments: Ints, name: str = "start") -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.to_datetime(moments, unit="s", utc=True), name=name)
