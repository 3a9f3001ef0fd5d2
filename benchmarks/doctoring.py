"""Faults of meters and feeds, put into a sound history. Spans are `(start, end)` in seconds, and sites positions."""

from dataclasses import replace

import numpy as np

from windspread.domain.times import DAY

ALL = slice(None)


def _changed(table, span, change, sites, column):
    values, inside = getattr(table, column).copy(), (table.start >= span[0]) & (table.start < span[1])
    values[inside, sites] = change(values[:, sites])[inside]
    return replace(table, **{column: values})


def readings(history, span, change, sites=ALL, column="mw"):
    """With `change` of a column of the actuals in place of that column, within the span."""
    return replace(history, actuals=_changed(history.actuals, span, change, sites, column))


def forecasts(history, span, change, sites=ALL, column="mw", product=None):
    """The same for the forecasts of one product, or of all."""
    changed = {
        name: _changed(history.forecasts[name], span, change, sites, column)
        for name in ([product] if product else history.forecasts)
    }
    return replace(history, forecasts={**history.forecasts, **changed})


def times(factor):
    return lambda values: factor * values


def late(rows):
    return lambda values: np.roll(values, rows, axis=0)


def grown(history, span, factor, sites=ALL):
    return forecasts(readings(history, span, times(factor), sites), span, times(factor), sites)


def repeated(history, span, sites=ALL, product="day_ahead"):
    """With the day before the span over and over, for a product that forecasts each interval once."""
    start = history.forecasts[product].start
    source = np.searchsorted(start, span[0] - DAY + (start - span[0]) % DAY)
    return forecasts(history, span, lambda values: values[source], sites, product=product)
