"""Issue times for forecasts that have none.

Each rule is late for its kind of product: a time that is too early would let a backtest use a forecast before it
existed, while one that is too late only costs a little lead.
"""

import re
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from windspread.domain.times import DAY, HOUR, MINUTE, format_duration, format_time
from windspread.maths.arrays import Floats, Ints
from windspread.readers.options import IssueRule, ReadOptions, keyed, parse_issue_rule, parse_zone
from windspread.readers.series.series import Series
from windspread.readers.summary import Summary
from windspread.readers.times.zones import latest_reading, wall_time
from windspread.readers.vocabulary import describe

_EVENING = 18 * HOUR
_LONGEST_REPORT = 17 * DAY
_USUAL = {
    "week_ahead": IssueRule(7 * DAY, _EVENING),
    "day_ahead": IssueRule(DAY, _EVENING),
    "intraday": IssueRule(HOUR),
    "latest": IssueRule(5 * MINUTE),
}


def given_rule(product: str | None, options: ReadOptions) -> IssueRule | None:
    rules = keyed(options.issue_time, parse_issue_rule)
    return rules.get(str(product), rules.get(""))


def with_report_time(series: list[Series], moments: list[tuple[float, bool]], summary: Summary) -> list[Series]:
    """The series of one table, issued at the first of these moments at which the table can have been a new forecast.

    A table that reaches far into the past of such a moment is an export, and one with actuals after it was added to.
    """
    starts = {each: each.start[~np.isnan(each.mw)] for each in series} if moments else {}
    ahead = np.concatenate([[], *(own for each, own in starts.items() if each.role != "actual")])
    measured = np.concatenate([[0], *(own for each, own in starts.items() if each.role == "actual")])
    for moment, by_day in moments if len(ahead) else []:
        is_new = moment - DAY <= ahead.min() and moment < ahead.max() <= moment + _LONGEST_REPORT
        if is_new and measured.max() <= moment:
            summary.note("issued", f"{format_time(int(moment))}, as the text around the table says")
            return [_issued_at(each, moment, by_day) for each in series]
    return series


def _issued_at(series: Series, moment: float, by_day: bool) -> Series:
    issued = np.where(np.isnan(series.issued), moment, series.issued)
    return replace(series, origin=replace(series.origin, issued_by_day=by_day), issued=issued)


def issued_by_delivery(series: Series, delivered: int | None) -> Series:
    """Where only the day of issue is known, the moment of delivery is a closer bound than that day's end."""
    if delivered is None or not series.origin.issued_by_day:
        return series
    return replace(series, issued=np.minimum(series.issued, delivered))


def with_issue_times(series: Series, options: ReadOptions, summary: Summary, delivered: int | None) -> Series:
    unknown = np.isnan(series.issued)
    if series.role != "forecast" or not unknown.any():
        return series
    given = given_rule(series.product, options)
    if delivered is not None and not given and series.start.max() > delivered:
        summary.note("issued", f"{series.product}: {format_time(delivered)}, when it was delivered")
        return replace(series, issued=np.where(unknown, delivered, series.issued))
    rule = given or _usual_rule(str(series.product))
    zone = parse_zone(options.timezone) if options.timezone else series.origin.zone or UTC
    source = "as given" if given else "assumed; --issue-time sets it"
    # A UTC day holds hours of the next or the last local day, whose forecast came at another time.
    local = (
        "; if its days are local, add --timezone"
        if rule.clock is not None and not options.timezone and str(zone) == "UTC"
        else ""
    )
    summary.note("issued", f"{series.product}: {_described(rule, zone)}, {source}{local}")
    return replace(series, issued=np.where(unknown, _issue_times(series.start, rule, zone), series.issued))


def _usual_rule(product: str) -> IssueRule:
    """The rule for a product's name. A name that tells nothing is taken as day-ahead."""
    name = product if re.fullmatch(r"\d+[dh]", product) else describe(product).product or "day_ahead"
    if found := re.fullmatch(r"day_ahead_(\d+)h", name):
        return IssueRule(DAY, int(found[1]) * HOUR)
    if found := re.fullmatch(r"(\d+)([dh])", name):
        return IssueRule(int(found[1]) * DAY, _EVENING) if found[2] == "d" else IssueRule(int(found[1]) * HOUR)
    return _USUAL[name]


def _issue_times(start: Ints, rule: IssueRule, zone: tzinfo) -> Floats:
    if rule.clock is None:
        return (start - rule.lead).astype(float)
    wall = (wall_time(start, zone) // DAY * DAY - rule.lead + rule.clock).astype(float)
    return latest_reading(wall, zone)


def _described(rule: IssueRule, zone: tzinfo) -> str:
    if rule.clock is None:
        return f"{format_duration(rule.lead) if rule.lead else 'no time'} before each start"
    day = {0: "on the same day", DAY: "on the day before"}.get(rule.lead, f"{rule.lead // DAY} days before")
    return f"{rule.clock // HOUR:02}:{rule.clock % HOUR // MINUTE:02} {zone} {day}"
