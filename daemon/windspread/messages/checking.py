"""What an update or actuals mean for one fleet, wherever they came from: a message, a file, a meter or a caller.

Values come as arrays by name, with NaN for a missing one. A fault of form or time raises `NoticeError`. A value that
cannot be true is left out, and a notice says so.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.domain.limits import CLOCK_TOLERANCE, MAX_ACTUAL_STEPS, MAX_LEAD, MAX_SCENARIO_VALUES, MAX_STEPS
from windspread.domain.records import UNSTATED, Actuals, Update
from windspread.domain.times import DAY, HOUR, MINUTE, format_duration, format_time
from windspread.domain.values import believable
from windspread.maths.arrays import Bools, Floats, Ints
from windspread.messages.notices import Notice, Origin, quoted
from windspread.messages.screening import Lists, Screening

_NOWHERE = Origin()
_CHECK_CLOCK = "check the sender's clock and the offset"

Record = TypeVar("Record", Update, Actuals)


@dataclass(frozen=True)
class Checked(Generic[Record]):
    record: Record
    notices: tuple[Notice, ...]  # about what was left out; at most one for each code
    id: str | None


def check_update(
    fleet: Fleet,
    product: str,
    issued: int,
    start: int,
    mw: Lists,
    capacity_mw: Lists | None = None,
    *,
    inputs: Mapping[str, Lists] | None = None,
    partial: bool = False,
    now: int | None = None,
    origin: Origin = _NOWHERE,
    misspelt: Mapping[str, str] | None = None,
) -> Checked[Update]:
    """`mw` is [step] by site or sum, and `capacity_mw` is [step] or one number by site, like each of `inputs`.

    `now` is the wall clock; without it, any issue time will do. `misspelt` gives what each ignored field should be.
    """
    check_product(fleet, product, origin)
    _check_not_ahead(origin, "issued", issued, now, _CHECK_CLOCK)
    _check_lead(origin, issued, start)
    _check_grid(origin, fleet, start)
    values = Screening(fleet, origin, mw, capacity_mw or {}, MAX_STEPS, misspelt or {})
    _check_batch_size(origin, fleet, product, values.steps)
    sites, sums = values.forecasts()
    known = values.inputs(inputs or {})
    notices = values.notices()
    warnings = tuple(notice.code for notice in notices)
    update = Update(
        product, issued, start, fleet.step, sites, values.capacity_mw, sums, origin.id, warnings, known, partial
    )
    return Checked(update, notices, origin.id)


def check_actuals(
    fleet: Fleet,
    start: int,
    mw: Lists,
    capacity_mw: Lists | None = None,
    curtailed: Lists | None = None,
    *,
    now: int | None = None,
    origin: Origin = _NOWHERE,
    misspelt: Mapping[str, str] | None = None,
) -> Checked[Actuals]:
    """As `check_update`. `curtailed` holds 1, 0 or NaN. A step with neither a reading nor a flag gets no row."""
    _check_not_ahead(origin, "start", start, now, _CHECK_CLOCK)
    _check_grid(origin, fleet, start)
    values = Screening(fleet, origin, mw, capacity_mw or {}, MAX_ACTUAL_STEPS, misspelt or {})
    flags, starts = values.by_site("curtailed", curtailed or {}), start + fleet.step * np.arange(values.steps)
    given = values.by_site("mw", mw)
    if now is not None and (padding := _padding(given, starts + fleet.step, now, values.capacity_mw)).any():
        given[padding] = flags[padding] = np.nan
        values.note(
            "future_time",
            f"mw: the intervals from {format_time(starts[padding][0])} on have not ended and were left out, and the "
            "rest was taken; send null for those, or end the lists sooner",
        )
    readings = values.readings(given)
    measured = ~np.isnan(readings).all(axis=1)
    if measured.any():
        end = int(starts[measured][-1]) + fleet.step
        _check_not_ahead(origin, "mw: the end of the last interval from start", end, now, "send it once it has ended")
    actuals = Actuals(starts, readings, values.capacity_mw, np.where(np.isnan(flags), UNSTATED, flags).astype(np.int8))
    return Checked(actuals[np.flatnonzero(measured | ~np.isnan(flags).all(axis=1))], values.notices(), origin.id)


def _padding(mw: Floats, ends: Ints, now: int, capacity_mw: Floats) -> Bools:
    """[step]: the intervals that have not ended, if all they hold is filling: zeros, sentinels or a repeated value.

    Values that vary are readings under a wrong clock. Then those before them are misdated too, and none may be taken.
    """
    ahead = ends > now
    if ahead.all() or np.isnan(mw[ends > now + CLOCK_TOLERANCE]).all():
        return np.zeros(len(mw), bool)
    filling = (mw[1:] == 0) | (mw[1:] == mw[:-1]) | ~believable(mw[1:], capacity_mw[1:])
    # The interval under way may hold its mean so far.
    rows = filling[ahead[1:]]
    return np.asarray(ahead & rows[min(1, len(rows) - 1) :].all())


def erased_notice(sites: Sequence[str], origin: Origin) -> Notice:
    """For an update that replaced another of the same issue time, which had these sites."""
    named = ", ".join(map(quoted, sites[:3])) + (f" and {len(sites) - 3} more" if len(sites) > 3 else "")
    return origin.notice(
        "sites_erased",
        f"this update replaced an earlier one with the same issued, so the forecast for {named} is gone; "
        'if each message holds only some sites, add "partial": true to all of them, and they are merged',
    )


def check_product(fleet: Fleet, product: str, origin: Origin) -> None:
    if product in fleet.feeds:
        return
    cause, remedy = f"fleet {fleet.name} has no product {quoted(product)}", "add it under products in the configuration"
    if product in fleet.products:
        cause = f"{product} follows {', '.join(fleet.products[product].follows)}, so the daemon issues its updates"
        remedy = "drop its follows in the configuration"
    raise origin.refusal("unknown_product", f"{cause}; publish to one of {', '.join(fleet.feeds)}, or {remedy}")


def _check_not_ahead(origin: Origin, where: str, moment: int, now: int | None, remedy: str) -> None:
    if now is not None and moment > now + CLOCK_TOLERANCE:
        seconds = moment - int(now)
        unit = DAY if seconds > 2 * DAY else HOUR if seconds > 3 * HOUR else MINUTE
        ahead = format_duration(round(seconds / unit) * unit)
        raise origin.refusal(
            "future_time", f"{where} lies {ahead} in the future, as it is {format_time(now)} here; {remedy}"
        )


def _check_lead(origin: Origin, issued: int, start: int) -> None:
    if abs(start - issued) > MAX_LEAD:
        raise origin.refusal(
            "bad_time",
            f"start lies {abs(start - issued) // DAY} days {'after' if start > issued else 'before'} issued, "
            f"and the limit is {MAX_LEAD // DAY}; check both dates",
        )


def _check_grid(origin: Origin, fleet: Fleet, start: int) -> None:
    if late := (start - fleet.grid_offset) % fleet.step:
        raise origin.refusal(
            "bad_time",
            f"start: {format_time(start)} is off the fleet's grid of {format_duration(fleet.step)} steps; send the "
            f"beginning of an interval, such as {format_time(start - late)}, or set grid_offset in the configuration",
        )


def _check_batch_size(origin: Origin, fleet: Fleet, product: str, steps: int) -> None:
    count = fleet.products[product].scenarios.count
    if count * steps * len(fleet.sites) > MAX_SCENARIO_VALUES:
        raise origin.refusal(
            "over_limit",
            f"mw: {count} scenarios of {steps} steps and {len(fleet.sites)} sites are more than "
            f"{MAX_SCENARIO_VALUES} values; send fewer steps, or lower scenarios.count in the configuration",
        )
