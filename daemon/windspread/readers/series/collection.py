"""Takes the series out of all tables and names them, reporting every needed option at once."""

from collections.abc import Callable
from difflib import get_close_matches

import numpy as np

from windspread.domain.fleet import Fleet
from windspread.errors import InputError
from windspread.exports.tables import INPUT_PREFIX
from windspread.readers.columns.derived import with_derived
from windspread.readers.columns.labels import holds_label, named_columns
from windspread.readers.columns.reshaping import filtered, wanted_values, with_time_down_rows
from windspread.readers.columns.site_names import shared_headers
from windspread.readers.options import ROLES, ReadOptions, keyed
from windspread.readers.series.extraction import PASSED_OVER, Extraction
from windspread.readers.series.kinds import by_kind, wanted_kinds, with_kinds_apart, with_site_kinds
from windspread.readers.series.naming import named, with_roles
from windspread.readers.series.selection import selected
from windspread.readers.series.series import CAPACITY, CURTAILED, Series, sites_of
from windspread.readers.series.spellings import with_one_spelling
from windspread.readers.summary import ErrorCollector, Summary, listed
from windspread.readers.table import Table


def _refuse_unknown_columns(tables: list[Table], options: ReadOptions) -> None:
    columns = [column for table in tables for column in table.columns]
    wanted = [entry.column for entry in options.mapped(*ROLES)] + [*wanted_values(options).keys() - {"site", "product"}]
    for name in wanted:
        if any(named_columns(table, name) for table in tables) or any(holds_label(column, name) for column in columns):
            continue
        names = list(dict.fromkeys(column.name for column in columns))
        nearest = sorted(names, key=lambda other: other not in get_close_matches(name, names, cutoff=0.4))
        raise InputError(f"no file has a column {name!r}; name one of {listed(map(repr, nearest))}")


def collect_series(
    tables: list[list[Table]],
    options: ReadOptions,
    fleet: Fleet | None,
    summary: Summary,
    tick: Callable[[], None],
    *,
    is_delivery: bool,
) -> list[Series]:
    """The selected series of all files. Empties `tables` to free their memory, and calls `tick` after each file."""
    for table in (table for own in tables for table in own):
        summary.note("read", f"{table.name}, {len(table):,} rows")
    tables[:] = [
        [part for table in own for part in with_time_down_rows(with_derived(table, options, summary))] for own in tables
    ]
    _refuse_unknown_columns([table for own in tables for table in own], options)
    shared = shared_headers([table for own in tables for table in own], options)
    errors, series, complete, kinds = ErrorCollector(), [], True, wanted_kinds(options, fleet)
    while tables:
        extractions = []
        with errors.collecting():
            extractions = _extractions(tables.pop(0), options, summary, shared, kinds)
        complete &= bool(extractions)
        for extraction in extractions:
            found = None
            with errors.collecting():
                found = extraction.series()
            series += extraction.outline() if found is None else found
        tick()
    if complete:
        with errors.collecting():
            groups = by_kind(with_roles(_valued(series, summary)), options, kinds, summary)
            series = with_kinds_apart(
                {kind: named(with_one_spelling(own, fleet, summary), options) for kind, own in groups.items()}, fleet
            )
            series = selected(series, options, fleet, summary, is_delivery=is_delivery)
            series = with_site_kinds(series, options, fleet)
    errors.raise_if_any()
    _refuse_unknown_keys(series, options)
    return series


def _extractions(
    tables: list[Table], options: ReadOptions, summary: Summary, shared: frozenset[str], kinds: list[str]
) -> list[Extraction]:
    """One for each table of a file. A sheet or a member of notes is passed over, if there is any other."""
    extractions, refusals = [], {}
    for table in tables:
        try:
            extractions.append(Extraction(filtered(table, options, summary), options, summary, shared, kinds))
        except PASSED_OVER as refusal:
            refusals[table] = refusal
            summary.warn(f"{table.name} was passed over: it has no times with forecasts or actuals")
    if not extractions:
        raise refusals[max(refusals, key=len)]
    return extractions


def _valued(series: list[Series], summary: Summary) -> list[Series]:
    """Without rows, and then series, that hold nothing. A flag, an outage or an input beside a blank is kept."""
    valued = []
    for each in series:
        inputs = [~np.isnan(values) for name, values in each.extras.items() if name.startswith(INPUT_PREFIX)]
        given = np.any([~np.isnan(each.mw), *inputs], axis=0)
        if given.all():
            valued.append(each)
        elif given.any():
            valued.append(each[given | (each.extra(CURTAILED) == 1) | (each.extra(CAPACITY) == 0)])
    if not valued:
        causes = listed((f"{count:,} {reason}" for reason, count in summary.dropped.items()), "; ")
        raise InputError(f"the files hold no forecast and no actual, after leaving out {causes or 'blank cells'}")
    return valued


def _refuse_unknown_keys(series: list[Series], options: ReadOptions) -> None:
    products = list(dict.fromkeys(each.product for each in series if each.product))
    for name, entries, known in (
        ("capacity", options.capacity, sites_of(series)),
        ("kind", options.kind, sites_of(series)),
        ("issue-time", options.issue_time, products),
    ):
        if known and (unknown := set(keyed(entries, str)) - {"", *known}):
            raise InputError(f"--{name} names {unknown.pop()!r}, which is not in the files; they have {listed(known)}")
