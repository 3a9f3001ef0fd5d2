"""The meaning of an incoming message for one fleet. What cannot be true is left out, and a notice says so."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.limits import HIGHEST_POSSIBLE, LOWEST_POSSIBLE, MAX_SCENARIO_VALUES, MAX_STEPS
from windspread.domain.records import UNSTATED, Actuals, Update
from windspread.domain.times import DAY, HOUR, MINUTE, format_duration, format_time
from windspread.maths.arrays import Bools, Floats
from windspread.messages.fields import Fields, label
from windspread.messages.notices import Notice, nearest, quoted

CLOCK_TOLERANCE = 10 * MINUTE
MAX_LEAD = 60 * DAY
MAX_ACTUAL_STEPS = 10 * MAX_STEPS
# A stated capacity, in MW and as a multiple of the configured one. Beyond that it is in another unit.
_LEAST_CAPACITY, _MOST_GROWTH = 0.001, 100
_UPDATE_FIELDS = ("issued", "start", "mw", "id", "capacity_mw")
_ACTUALS_FIELDS = ("start", "mw", "id", "capacity_mw", "curtailed")
# A sum is often forecast apart from its sites. It may differ from them by this share of its capacity.
_SUM_TOLERANCE = 0.1
# A notice names this many faults, and counts the rest.
_NAMED = 3

Record = TypeVar("Record", Update, Actuals)


@dataclass(frozen=True)
class Decoded(Generic[Record]):
    record: Record
    notices: tuple[Notice, ...]  # about what was left out; at most one for each code
    id: str | None


def decode_update(topic: str, payload: bytes, fleet: Fleet, product: str, now: int) -> Decoded[Update]:
    """`now` is the wall clock. Raises `NoticeError` if the message is refused whole."""
    fields = Fields(topic, payload)
    _check_product(fields, fleet, product)
    issued, start = fields.time("issued"), fields.time("start")
    _check_not_ahead(fields, "issued", issued, now, "check the sender's clock and the offset")
    _check_lead(fields, issued, start)
    _check_grid(fields, fleet, start)
    values = _Values(fields, fleet, _UPDATE_FIELDS, MAX_STEPS)
    _check_batch_size(fields, fleet, product, values.steps)
    mw, sums = values.possible(fleet.groups)
    for area, stated in sums.items():
        values.check_sum(area, stated, mw)
    notices = values.notices()
    warnings = tuple(notice.code for notice in notices)
    update = Update(product, issued, start, fleet.step, mw, values.capacity_mw, sums, fields.id, warnings)
    return Decoded(update, notices, fields.id)


def decode_actuals(topic: str, payload: bytes, fleet: Fleet, now: int) -> Decoded[Actuals]:
    """Steps of which the message says nothing get no row. Raises `NoticeError` if it is refused whole."""
    fields = Fields(topic, payload)
    start = fields.time("start")
    _check_not_ahead(fields, "start", start, now, "check the sender's clock and the offset")
    _check_grid(fields, fleet, start)
    values = _Values(fields, fleet, _ACTUALS_FIELDS, MAX_ACTUAL_STEPS)
    mw, _ = values.possible(())
    flags = values.by_site("curtailed", fields.curtailed(values.steps))
    starts = start + fleet.step * np.arange(values.steps)
    measured = ~np.isnan(mw).all(axis=1)
    if measured.any():
        end = int(starts[measured][-1]) + fleet.step
        _check_not_ahead(fields, "mw: the end of the last interval from start", end, now, "send it once it has ended")
    actuals = Actuals(starts, mw, values.capacity_mw, np.nan_to_num(flags, nan=UNSTATED).astype(np.int8))
    return Decoded(actuals[np.flatnonzero(measured | ~np.isnan(flags).all(axis=1))], values.notices(), fields.id)


def _check_product(fields: Fields, fleet: Fleet, product: str) -> None:
    if product not in fleet.products:
        raise fields.refusal(
            "unknown_product",
            f"fleet {fleet.name} has no product {quoted(product)}; "
            f"publish to one of {', '.join(fleet.products)}, or add it under products in the configuration",
        )


def _check_not_ahead(fields: Fields, where: str, moment: int, now: int, remedy: str) -> None:
    if moment > now + CLOCK_TOLERANCE:
        seconds = moment - int(now)
        unit = DAY if seconds > 2 * DAY else HOUR if seconds > 3 * HOUR else MINUTE
        ahead = format_duration(round(seconds / unit) * unit)
        raise fields.refusal(
            "future_time", f"{where} lies {ahead} in the future, as it is {format_time(now)} here; {remedy}"
        )


def _check_lead(fields: Fields, issued: int, start: int) -> None:
    if abs(start - issued) > MAX_LEAD:
        raise fields.refusal(
            "bad_time",
            f"start lies {abs(start - issued) // DAY} days {'after' if start > issued else 'before'} issued, "
            f"and the limit is {MAX_LEAD // DAY}; check both dates",
        )


def _check_grid(fields: Fields, fleet: Fleet, start: int) -> None:
    if late := (start - fleet.grid_offset) % fleet.step:
        raise fields.refusal(
            "bad_time",
            f"start: {format_time(start)} is off the fleet's grid of {format_duration(fleet.step)} steps; send the "
            f"beginning of an interval, such as {format_time(start - late)}, or set grid_offset in the configuration",
        )


def _check_batch_size(fields: Fields, fleet: Fleet, product: str, steps: int) -> None:
    count = fleet.products[product].scenarios.count
    if count * steps * len(fleet.sites) > MAX_SCENARIO_VALUES:
        raise fields.refusal(
            "over_limit",
            f"mw: {count} scenarios of {steps} steps and {len(fleet.sites)} sites are more than "
            f"{MAX_SCENARIO_VALUES} values; send fewer steps, or lower scenarios.count in the configuration",
        )


class _Values:
    """Lays a message's lists out by site, and notes what it has to leave out."""

    def __init__(self, fields: Fields, fleet: Fleet, known: Collection[str], most_steps: int) -> None:
        self._fields, self._fleet = fields, fleet
        self._faults: dict[str, list[str]] = {}
        self._mw = fields.mw(most_steps)
        self.steps = len(next(iter(self._mw.values())))
        self._note_misspelt(known)
        self.capacity_mw = self._capacities()

    def notices(self) -> tuple[Notice, ...]:
        return tuple(self._fields.notice(code, _summary(faults)) for code, faults in self._faults.items())

    def by_site(self, field: str, lists: Mapping[str, Floats]) -> Floats:
        """[step, site], NaN where nothing is given."""
        table = np.full((self.steps, len(self._fleet.sites)), np.nan)
        for column, site in enumerate(self._fleet.sites):
            if site in lists:
                table[:, column] = lists[site]
        self._note_unknown(field, [name for name in lists if name not in self._fleet.capacities])
        return table

    def possible(self, groups: Collection[str]) -> tuple[Floats, dict[str, Floats]]:
        """MW [step, site], and MW [step] for those of `groups` that have any."""
        mw = self.by_site("mw", {name: values for name, values in self._mw.items() if name not in groups})
        for column in np.flatnonzero(_impossible(mw, self.capacity_mw).any(axis=0)).tolist():
            mw[:, column] = self._screened(self._fleet.sites[column], self.capacity_mw[:, column])
        sums = {
            area: self._screened(area, self.capacity_mw[:, self._fleet.groups[area]].sum(axis=1))
            for area in groups
            if area in self._mw
        }
        return mw, {area: values for area, values in sums.items() if not np.isnan(values).all()}

    def check_sum(self, area: str, stated: Floats, mw: Floats) -> None:
        """Bands follow the sites and reserves count from the stated sum, so a gap between them ends up in a reserve."""
        columns = self._fleet.groups[area]
        sites, capacity = mw[:, columns], self.capacity_mw[:, columns]
        least, most = np.nansum(sites, axis=1), np.where(np.isnan(sites), capacity, sites).sum(axis=1)
        closest = np.clip(stated, least, most)
        apart = (np.abs(stated - closest) > _SUM_TOLERANCE * capacity.sum(axis=1)) & ~np.isnan(sites).all(axis=1)
        if apart.any():
            first = int(apart.argmax())
            bound = "" if least[first] == most[first] else "at least " if stated[first] < least[first] else "at most "
            self._note(
                "sum_disagrees",
                f"{label('mw', area)}[{first}] is {stated[first]:g}, but its sites add up to {bound}"
                f"{closest[first]:g} MW; check that it covers the same sites, or leave it out",
            )

    def _note(self, code: str, fault: str) -> None:
        self._faults.setdefault(code, []).append(fault)

    def _note_misspelt(self, known: Collection[str]) -> None:
        # Feeds add fields of their own, which do no harm. A misspelt `curtailed` would.
        for name in self._fields.others(known)[:100]:
            if meant := nearest(name, ("capacity_mw", "curtailed") if "curtailed" in known else ("capacity_mw",)):
                self._note("misspelt_field", f"the field {quoted(name)} was ignored; name it {meant}")

    def _note_unknown(self, field: str, names: list[str]) -> None:
        for index, name in enumerate(names):
            meant = nearest(name, self._fleet.sites) if index < _NAMED else None
            remedy = f"did you mean {quoted(meant)}?" if meant else "add it under sites in the configuration"
            if name in self._fleet.groups:
                remedy = "only an update's mw can name a sum, so give it site by site"
            self._note("unknown_site", f"{label(field, name)} is not a site of this fleet and was left out; {remedy}")

    def _capacities(self) -> Floats:
        stated, configured = self.by_site("capacity_mw", self._fields.capacities(self.steps)), self._fleet.capacity_mw
        wrong = (stated < _LEAST_CAPACITY) | (stated > _MOST_GROWTH * configured)
        for column in np.flatnonzero(wrong.any(axis=0)).tolist():
            self._note(
                "impossible_value",
                f"{label('capacity_mw', self._fleet.sites[column])} is {stated[wrong[:, column], column][0]:g}, so the "
                f"configured {configured[column]:g} MW was used; send a capacity in MW, above zero",
            )
        return np.where(wrong | np.isnan(stated), configured, stated)

    def _screened(self, area: str, capacity: Floats) -> Floats:
        values = self._mw[area]
        wrong = _impossible(values, capacity)
        if not wrong.any():
            return values
        first = int(wrong.argmax())
        fault = f"{label('mw', area)}[{first}] is {values[first]:g} with a capacity of {capacity[first]:g} MW"
        if _looks_like_kw(values, capacity, wrong):
            # In a list of kW, the few values that would pass as MW are wrong too.
            self._note("impossible_value", f"{fault}, and the whole list looks like kW and was left out; send MW")
            return np.full_like(values, np.nan)
        others = f", like {wrong.sum() - 1} more" if wrong.sum() > 1 else ""
        remedy = "send MW (not kW), null for a missing value, and capacity_mw if the site has grown"
        self._note("impossible_value", f"{fault} and was left out{others}; {remedy}")
        return np.where(wrong, np.nan, values)


def _impossible(mw: Floats, capacity: Floats) -> Bools:
    # The bounds themselves are possible, however their product with the capacity happens to round.
    slack = capacity * (1 + 1e-12)
    return (mw < LOWEST_POSSIBLE * slack) | (mw > HIGHEST_POSSIBLE * slack)


def _looks_like_kw(mw: Floats, capacity: Floats, wrong: Bools) -> bool:
    """Most values are too high, they vary as a sentinel would not, and a thousandth of each is possible."""
    high = mw[wrong & (mw > 0)]
    return len(set(high)) >= 3 and len(high) >= 0.75 * (mw > 0).sum() and not _impossible(mw / 1000, capacity).any()


def _summary(faults: list[str]) -> str:
    rest = [f"And {len(faults) - _NAMED} more like these"] if len(faults) > _NAMED else []
    return ". ".join(faults[:_NAMED] + rest).replace("?.", "?")
