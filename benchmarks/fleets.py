"""Simulated fleets beyond the plain one: with a following product, and with solar and demand."""

from dataclasses import replace

import numpy as np

from benchmarks.cases import PRODUCT
from windspread.domain.fleet import Fleet
from windspread.domain.times import DAY

LIVE = "live"


def following(history, horizon="12h", **keys):
    """Return the history's fleet with a product that follows its day-ahead one."""
    return Fleet.from_history(history, products={PRODUCT: {}, LIVE: {"follows": [PRODUCT], "horizon": horizon}}, **keys)


def with_solar_and_demand(history):
    """Return the history with every third site made solar, and every third a demand."""
    kinds = np.resize(["wind", "solar", "demand"], len(history.sites))

    def reshaped(rows):
        sun = -np.cos(2 * np.pi * rows.start[:, None] / DAY)
        solar, demand = rows.mw * np.maximum(sun, 0), rows.capacity_mw * (0.5 + 0.1 * sun) + 0.2 * rows.mw
        return replace(rows, mw=np.select([kinds == "solar", kinds == "demand"], [solar, demand], rows.mw))

    return replace(
        history,
        actuals=reshaped(history.actuals),
        forecasts={name: reshaped(rows) for name, rows in history.forecasts.items()},
        kinds={site: str(kind) for site, kind in zip(history.sites, kinds, strict=True) if kind != "wind"},
    )
