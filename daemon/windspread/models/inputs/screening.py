"""A product's inputs with the faulty values taken out."""

from dataclasses import dataclass

import numpy as np

from windspread.domain.records import Forecasts
from windspread.domain.values import per_unit
from windspread.maths.arrays import Bools, Floats
from windspread.models.inputs.faults import InputNorms
from windspread.models.inputs.kinds import InputKinds

FAULTS = ("input_missing", "input_frozen", "input_unusual", "input_new")


@dataclass(frozen=True, eq=False)
class SoundInputs:
    forecast: Floats  # [row, site], per unit
    values: Floats  # [input, row, site]; NaN unless sound
    faulty: Bools  # [input, row, site]: it should be there, and is not sound
    faults: Bools  # [row, fault]: which of `FAULTS` each row has


@dataclass(frozen=True, eq=False)
class InputScreen:
    kinds: InputKinds
    norms: InputNorms
    known: Bools  # [input, 1, site]: that site has enough history of it. Elsewhere it is ignored
    step: int

    def __call__(self, rows: Forecasts) -> SoundInputs:
        forecast, series = per_unit(rows.mw, rows.capacity_mw), self.kinds.series(rows)
        frozen, unusual = map(self.kinds.by_input, self.norms.faults(series, forecast, rows, self.step))
        values, wanted = series[: len(self.known)], ~np.isnan(forecast)
        missing, sound = np.isnan(values), np.where(self.known & ~frozen & ~unusual, values, np.nan)
        faults = np.array([missing, frozen, unusual & ~frozen]) & self.known
        faults = np.concatenate([faults, [~missing & ~self.known]]) & wanted
        return SoundInputs(forecast, sound, faults[:3].any(axis=0), faults.any(axis=(1, 3)).T)
