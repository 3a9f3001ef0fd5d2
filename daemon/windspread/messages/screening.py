"""Laying a sender's lists out by site, and leaving out what cannot be true."""

from collections.abc import Mapping

import numpy as np

from windspread.domain.areas import Area
from windspread.domain.fleet import Fleet
from windspread.domain.limits import MAX_INPUT_VALUES, MAX_INPUTS, check_input_name
from windspread.domain.records import without_empty
from windspread.domain.values import HIGHEST_BELIEVABLE, SENTINELS, believable, impossible
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Floats
from windspread.messages.notices import Notice, Origin, label, nearest, quoted

# By name: [step], or one number for all steps. NaN is a missing value.
Lists = Mapping[str, Floats]
# A stated capacity, in MW and as a multiple of the configured one. Beyond that it is in another unit.
_LEAST_CAPACITY, _MOST_GROWTH = 0.001, 100
# Readings up to this multiple of capacity are stored, so that a grown site or a rescaled meter can be named.
_HIGHEST_KEPT = 20
# An input beyond this is a logger's mark for a missing value, and its square would overflow single precision.
_LARGEST_INPUT = 1e15
# A sum is often forecast apart from its sites. It may differ from them by this share of its capacity.
_SUM_TOLERANCE = 0.1
# A notice names this many faults, and counts the rest.
_NAMED = 3


def count_steps(mw: Lists, most: int, origin: Origin) -> int:
    """The length that all lists in `mw` share. Raises `NoticeError` if there is none, or it is 0 or above `most`."""
    steps = np.size(next(iter(mw.values()), ()))
    if steps > most:
        raise origin.refusal("over_limit", f"mw has {steps} steps; send at most {most} in one message")
    _check_lengths("mw", mw, steps, origin)
    if not steps:
        raise origin.refusal("bad_field", "mw holds no values; give at least one step for at least one site")
    return steps


def check_input_count(count: int, origin: Origin) -> None:
    if count > MAX_INPUTS:
        raise origin.refusal("over_limit", f"inputs has {count} names; send at most {MAX_INPUTS}")


def _check_lengths(field: str, lists: Lists, steps: int, origin: Origin) -> None:
    for name, values in lists.items():
        if np.shape(values) not in ((), (steps,)):
            raise origin.refusal(
                "bad_field",
                f"{label(field, name)} has {np.size(values)} values where the first list in mw has {steps}; "
                "give all lists the same length, with null for a missing value",
            )


def _check_finite(field: str, lists: Lists, origin: Origin) -> None:
    if lists and np.isinf(np.concatenate(list(lists.values()), axis=None)).any():
        name = next(name for name, values in lists.items() if np.isinf(values).any())
        where = f"{label(field, name)}[{np.isinf(lists[name]).argmax()}]"
        raise origin.refusal("bad_field", f"{where} is NaN or infinite; send null for a missing value")


class Screening:
    """The values of one update or one batch of actuals. It keeps a list of the faults that it meets."""

    def __init__(
        self, fleet: Fleet, origin: Origin, mw: Lists, capacity_mw: Lists, most_steps: int, misspelt: Mapping[str, str]
    ) -> None:
        self._fleet, self._origin, self._mw = fleet, origin, mw
        self._faults: dict[str, list[str]] = {}
        self.steps = count_steps(mw, most_steps, origin)
        _check_finite("mw", mw, origin)
        for name, meant in misspelt.items():
            self.note("misspelt_field", f"the field {quoted(name)} was ignored; name it {meant}")
        self.capacity_mw = self._capacities(capacity_mw)
        # A lowered capacity caps a forecast later on. It does not make it impossible.
        self._rated_mw = np.maximum(self.capacity_mw, fleet.capacity_mw)

    def note(self, code: str, fault: str) -> None:
        self._faults.setdefault(code, []).append(fault)

    def notices(self) -> tuple[Notice, ...]:
        """One for each code that was noted."""
        return tuple(self._origin.notice(code, _summary(faults)) for code, faults in self._faults.items())

    def by_site(self, field: str, lists: Lists) -> Floats:
        """[step, site], NaN where nothing is given."""
        if field != "mw":
            _check_lengths(field, lists, self.steps, self._origin)
            _check_finite(field, lists, self._origin)
        table = np.full((self.steps, len(self._fleet.sites)), np.nan)
        for column, site in enumerate(self._fleet.sites):
            if site in lists:
                table[:, column] = lists[site]
        self._note_unknown(field, [name for name in lists if name not in self._fleet.capacities])
        return table

    def readings(self, mw: Floats) -> Floats:
        """Measured MW [step, site], without those that are not worth storing."""
        return self._sites(mw, measured=True)

    def forecasts(self) -> tuple[Floats, dict[str, Floats]]:
        """Forecast MW [step, site], and MW [step] for each sum that has a forecast of its own."""
        areas = {name: area for name, area in self._fleet.sums.items() if name in self._mw and _plain_sum(area)}
        mw = self._sites(self.by_site("mw", {name: each for name, each in self._mw.items() if name not in areas}))
        sums = {name: self._screened(name, self._mw[name], area.sum(self._rated_mw)) for name, area in areas.items()}
        for name, stated in sums.items():
            self._compare(areas[name], stated, mw)
        return mw, without_empty(sums)

    def inputs(self, inputs: Mapping[str, Lists]) -> dict[str, Floats]:
        """[step, site] by name, for those that hold any value."""
        check_input_count(len(inputs), self._origin)
        if len(inputs) * self.capacity_mw.size > MAX_INPUT_VALUES:
            fault = f"inputs: {len(inputs)} for each site and step are more than {MAX_INPUT_VALUES} values"
            raise self._origin.refusal("over_limit", f"{fault}; send fewer inputs or steps")
        tables = {}
        for name, lists in inputs.items():
            try:
                check_input_name(name)
            except InputError as error:
                raise self._origin.refusal("bad_field", f"inputs: {error}") from None
            tables[name] = table = self.by_site(label("inputs", name), lists)
            if (huge := np.abs(table) > _LARGEST_INPUT).any():
                fault = f"{label('inputs', name)} holds {table[huge][0]:g}, which was left out"
                self.note("impossible_value", f"{fault}; send null for a missing value")
                table[huge] = np.nan
        return without_empty(tables)

    def _sites(self, mw: Floats, *, measured: bool = False) -> Floats:
        for column in np.flatnonzero(impossible(mw, self._rated_mw).any(axis=0)).tolist():
            site, capacity = self._fleet.sites[column], self._rated_mw[:, column]
            mw[:, column] = self._screened(site, mw[:, column], capacity, measured=measured)
        return mw

    def _compare(self, area: Area, stated: Floats, mw: Floats) -> None:
        """Bands follow the sites and reserves count from the stated sum, so a gap between them ends up in a reserve."""
        sites, capacity = mw[:, area.members], self._rated_mw[:, area.members]
        least, most = np.nansum(sites, axis=1), np.where(np.isnan(sites), capacity, sites).sum(axis=1)
        closest = np.clip(stated, least, most)
        apart = (np.abs(stated - closest) > _SUM_TOLERANCE * capacity.sum(axis=1)) & ~np.isnan(sites).all(axis=1)
        if apart.any():
            first = int(apart.argmax())
            bound = "" if least[first] == most[first] else "at least " if stated[first] < least[first] else "at most "
            self.note(
                "sum_disagrees",
                f"{label('mw', area.name)}[{first}] is {stated[first]:g}, but its sites add up to {bound}"
                f"{closest[first]:g} MW; check that it covers the same sites, or leave it out",
            )

    def _note_unknown(self, field: str, names: list[str]) -> None:
        for index, name in enumerate(names):
            meant = nearest(name, self._fleet.sites) if index < _NAMED else None
            remedy = f"did you mean {quoted(meant)}?" if meant else "add it under sites in the configuration"
            if name in self._fleet.sums:
                remedy = "only an update's mw can name a sum, and not a net load, so give it site by site"
            self.note("unknown_site", f"{label(field, name)} is not a site of this fleet and was left out; {remedy}")

    def _capacities(self, lists: Lists) -> Floats:
        if not lists:
            return self._fleet.capacity_mw[None].repeat(self.steps, axis=0)
        configured, stated = self._fleet.capacity_mw, self.by_site("capacity_mw", lists)
        wrong = ((stated < _LEAST_CAPACITY) & (stated != 0)) | (stated > _MOST_GROWTH * configured)
        for column in np.flatnonzero(wrong.any(axis=0)).tolist():
            self.note(
                "impossible_value",
                f"{label('capacity_mw', self._fleet.sites[column])} is {stated[wrong[:, column], column][0]:g}, so the "
                f"configured {configured[column]:g} MW was used; send a capacity in MW, or 0 if the site is out",
            )
        return np.where(wrong | np.isnan(stated), configured, stated + 0.0)

    def _screened(self, name: str, values: Floats, capacity: Floats, *, measured: bool = False) -> Floats:
        wrong = impossible(values, capacity)
        if not wrong.any():
            return values
        first = int(wrong.argmax())
        fault = f"{label('mw', name)}[{first}] is {values[first]:g} with a capacity of {capacity[first]:g} MW"
        highest = (_HIGHEST_KEPT if measured else HIGHEST_BELIEVABLE) * capacity
        if (values > highest).any() and _looks_like_kw(values, capacity, wrong):
            # In a list of kW, the few values that would pass as MW are wrong too.
            self.note("impossible_value", f"{fault}, and the whole list looks like kW and was left out; send MW")
            return np.full_like(values, np.nan)
        others = f", like {wrong.sum() - 1} more" if wrong.sum() > 1 else ""
        remedy = "send MW (not kW), null for a missing value, and capacity_mw if the site has grown"
        if believable(values, capacity)[wrong].all():
            remedy = f"if it has outgrown its capacity, set capacity_mw to {values[wrong].max():g} or more"
        kept = measured & (values > 0) & (values <= highest) & ~np.isin(values, SENTINELS)
        fate = "is stored, but left out of every model" if kept[first] else "was left out"
        self.note("impossible_value", f"{fault} and {fate}{others}; {remedy}")
        return np.where(wrong & ~kept, np.nan, values)


def _plain_sum(area: Area) -> bool:
    """Whether a feed may forecast it as a whole. A net load's forecast would not say how much of it is wind."""
    return len(area.members) > 0 and bool((area.weights >= 0).all())


def _looks_like_kw(mw: Floats, capacity: Floats, wrong: Bools) -> bool:
    """Most values are too high, they vary as a sentinel would not, and a thousandth of each is possible."""
    high = mw[wrong & (mw > 0)]
    return len(set(high)) >= 3 and len(high) >= 0.75 * (mw > 0).sum() and not impossible(mw / 1000, capacity).any()


def _summary(faults: list[str]) -> str:
    rest = [f"And {len(faults) - _NAMED} more like these"] if len(faults) > _NAMED else []
    return ". ".join(faults[:_NAMED] + rest).replace("?.", "?")
