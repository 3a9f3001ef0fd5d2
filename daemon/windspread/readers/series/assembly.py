"""Lays series side by side as a history."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windspread.domain.fleet import Fleet
from windspread.domain.history import FleetHistory
from windspread.domain.limits import MAX_STEPS, TOTAL
from windspread.domain.records import UNSTATED, Actuals, Forecasts, without_empty
from windspread.domain.times import format_time
from windspread.errors import InputError
from windspread.exports.tables import INPUT_PREFIX
from windspread.maths.arrays import Floats, Ints
from windspread.readers.series.capacities import FIRST_DAYS, Capacities
from windspread.readers.series.series import CAPACITY, CURTAILED, Series, is_band, sites_of, with_same_times
from windspread.readers.table import firsts_of_runs

MAX_CELLS = 200_000_000


@dataclass(frozen=True)
class _Layout:
    """Which row of a shared table each value of each series goes to."""

    sites: tuple[str, ...]
    height: int
    rows: dict[Series, Ints]

    def matrix(self, extra: str | None = None) -> Floats:
        """[row, site]: the values, or one of their extras."""
        return np.ascontiguousarray(self.by_site(extra).T)

    def by_site(self, extra: str | None) -> Floats:
        """[site, row], which is faster to fill."""
        if self.height * len(self.sites) > MAX_CELLS:
            raise InputError(
                "the sites share too few times to be one fleet; read fewer at once, with --where site=NAME"
            )
        matrix = np.full((len(self.sites), self.height), np.nan)
        position = {site: index for index, site in enumerate(self.sites)}
        for series, rows in self.rows.items():
            if series.site in position and (extra is None or extra in series.extras):
                whole = slice(None) if len(rows) == self.height else rows
                matrix[position[series.site], whole] = series.extras[extra] if extra else series.mw
        return matrix


class Assembly:
    def __init__(self, series: list[Series], step: int, fleet: Fleet | None) -> None:
        """There is one series for each site and product, on the grid, with issue times and without repeats."""
        self._series, self._step = series, step
        self._sites = fleet.sites if fleet else tuple(site for site in sites_of(series) if site != TOTAL)
        by_site = defaultdict(list)
        for each in series:
            by_site[each.site].append(each)
        configured = fleet.capacities if fleet else {}
        kinds = fleet.kinds if fleet else {each.site: str(each.kind) for each in series}
        self._kinds = {site: kinds[site] for site in self._sites if kinds.get(site, "wind") != "wind"}
        measured = [each for each in series if each.role == "actual"]
        first_answer = min((int(each.start[0]) + FIRST_DAYS for each in measured), default=0)
        self._capacities = {
            site: Capacities(by_site[site], step, configured.get(site), first_answer) for site in self._sites
        }

    @property
    def assumed_capacity(self) -> frozenset[str]:
        return frozenset(site for site, capacities in self._capacities.items() if capacities.assumed)

    def history(self) -> FleetHistory:
        products = sorted({each.product for each in self._series if each.product})
        forecasts = {name: self._forecasts(name) for name in products}
        return FleetHistory(self._sites, self._step, self._actuals(), forecasts, kinds=self._kinds)

    def _actuals(self) -> Actuals:
        series = [each for each in self._series if each.role == "actual"]
        if not series:
            return Actuals.empty(len(self._sites))
        layout, _, start = self._layout(series)
        flags = np.full((len(start), len(self._sites)), UNSTATED, np.int8)
        if any(CURTAILED in each.extras for each in series):
            flags[:] = np.nan_to_num(layout.by_site(CURTAILED), nan=UNSTATED).T
        return Actuals(start, layout.matrix(), self._capacity(layout, start + self._step), flags)

    def _forecasts(self, product: str) -> Forecasts:
        series = [each for each in self._series if each.product == product]
        layout, issued, start = self._layout(series)
        self._refuse_long_updates(product, issued, start)
        areas = tuple(area for area in sites_of(series) if area not in self._capacities)
        sums = dict(zip(areas, _Layout(areas, layout.height, layout.rows).by_site(None), strict=True))
        names = sorted({name for each in series for name in each.extras} - {CAPACITY, CURTAILED})
        extras = without_empty({name: layout.matrix(name) for name in names})
        bands = {float(name[1:]): values for name, values in extras.items() if is_band(name)}
        inputs = {name.removeprefix(INPUT_PREFIX): values for name, values in extras.items() if not is_band(name)}
        return Forecasts(issued, start, layout.matrix(), self._capacity(layout, issued), sums, bands, inputs)

    def _layout(self, series: list[Series]) -> tuple[_Layout, Ints, Ints]:
        """The layout, and the [row] issue times (0 for actuals) and starts, in order."""
        alike = with_same_times(series)
        own = list(dict.fromkeys(alike.values()))
        issued = np.nan_to_num(np.concatenate([each.issued for each in own])).astype(np.int64)
        start = np.concatenate([each.start for each in own])
        codes = np.arange(len(start))
        if len(own) > 1:
            (issue_codes, issues), (start_codes, starts) = (pd.factorize(each, sort=True) for each in (issued, start))
            codes, pairs = pd.factorize(issue_codes * len(starts) + start_codes, sort=True)
            issued, start = issues[pairs // len(starts)], starts[pairs % len(starts)]
        rows = dict(zip(own, np.split(codes, np.cumsum([len(each) for each in own])[:-1]), strict=True))
        return _Layout(self._sites, len(start), {each: rows[alike[each]] for each in series}), issued, start

    def _capacity(self, layout: _Layout, known: Ints) -> Floats:
        capacity = layout.by_site(CAPACITY)
        for own, site in zip(capacity, self._sites, strict=True):
            own[:] = self._capacities[site].at(known, own)
        return np.ascontiguousarray(capacity.T)

    def _refuse_long_updates(self, product: str, issued: Ints, start: Ints) -> None:
        firsts = firsts_of_runs(issued)
        steps = (np.maximum.reduceat(start, firsts) - start[firsts]) // self._step + 1
        if steps.max() > MAX_STEPS:
            raise InputError(
                f"the {product} forecast issued at {format_time(issued[firsts[steps.argmax()]])} spans "
                f"{steps.max():,} steps, and the limit is {MAX_STEPS:,}; mend its times, or if that column is not "
                "the time of issue, set one, as in --issue-time 18:00"
            )
