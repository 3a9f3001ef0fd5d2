"""Takes the series out of one table."""

import re
import unicodedata
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from windspread.domain.limits import check_name
from windspread.errors import InputError
from windspread.maths.arrays import Floats, Ints
from windspread.readers.columns.inputs import find_inputs, input_of_site
from windspread.readers.columns.labels import Label, find_labels, groups, row_codes
from windspread.readers.columns.numbers import read_numbers
from windspread.readers.columns.quantities import MAIN_ROLES, Quantity, find_quantities
from windspread.readers.columns.site_names import paired
from windspread.readers.options import ReadOptions
from windspread.readers.series.issue_times import with_report_time
from windspread.readers.series.kinds import kinds_left_out
from windspread.readers.series.repeats import options_for_repeats
from windspread.readers.series.series import CAPACITY, CURTAILED, ColumnInfo, Series
from windspread.readers.summary import ErrorCollector, Summary, flag, listed
from windspread.readers.table import MISSING, Column, Table
from windspread.readers.times.notes import report_times, without_notes
from windspread.readers.times.time_columns import NoTimesError, find_timing
from windspread.readers.times.timeline import Timeline, TimelineReader
from windspread.readers.vocabulary import describe, header_type, name_key, sole_role

MAX_SERIES = 20_000
_BAD = re.compile(r"bad|invalid|ungültig", re.IGNORECASE)
_FALSE = re.compile(r"[-+]?0*[.,]?0*|no?|f(alse)?|ne[ei]n?|non|off|falsch|faux", re.IGNORECASE)


class NoValuesError(InputError):
    """The table has times, but nothing like a forecast or an actual."""


PASSED_OVER = (NoTimesError, NoValuesError)


class Extraction:
    """Finds the roles of one table's columns when it is made. `series` then reads their cells."""

    def __init__(
        self, table: Table, options: ReadOptions, summary: Summary, shared: frozenset[str], kinds: list[str]
    ) -> None:
        """`shared` is the headers common to files of forecasts and actuals, and `kinds` the kinds of site to take."""
        self._options, self._summary, self._shared, self._kinds = options, summary, shared, kinds
        self._find_times(table)
        if (data := without_notes(table, self._timing, summary)) is not table:
            self._find_times(data)
        table = self._table
        others = [column for column in table.columns if column not in self._timing.all_columns]
        self._labels = find_labels(table, others, options)
        values = [column for column in others if column not in [*self._labels.used, *self._labels.spare]]
        self._quantities = find_quantities(table, values, self._labels, options, shared, kinds)
        self._unused = set(values) - {each.column for each in self._quantities}
        self._main = [each for each in self._quantities if each.role in (*MAIN_ROLES, None)]
        self._extras = defaultdict(list)
        for each in self._quantities:
            if each.role not in (*MAIN_ROLES, None):
                self._extras[_owner(each)].append(each)
        if not self._main:
            raise NoValuesError(
                f"{table.name}: found no forecast and no actual; add --map forecast=COLUMN or --map actual=COLUMN. "
                f"The columns are {listed(repr(column.name) for column in others)}"
                + kinds_left_out((column.name for column in others), kinds)
            )

    def _find_times(self, table: Table) -> None:
        """Sets the inputs aside first, as their names may be any words."""
        self._inputs = find_inputs(table, self._options)
        inputs = {column for columns in self._inputs.values() for column in columns}
        self._table = replace(table, columns=[column for column in table.columns if column not in inputs])
        self._timing = find_timing(self._table, self._options)

    def outline(self) -> list[Series]:
        """The series with dummy rows, so that later stages can report their errors while the times are unread."""
        blank = np.zeros(len(self._table))
        numbers: dict[Column, Floats] = defaultdict(lambda: blank)
        codes = row_codes(self._labels.used, len(self._table))
        rows = np.unique(codes, return_index=True)[1]
        return list(self._all_series(numbers, Timeline(blank, blank * np.nan, False, None), codes, rows))

    def series(self) -> list[Series]:
        errors, numbers = ErrorCollector(), {}
        with errors.collecting():
            numbers = self._numbers()
        valued = np.any([~np.isnan(numbers[each.column]) for each in self._main], axis=0) if numbers else np.True_
        codes = row_codes(self._labels.used, len(self._table))
        with errors.collecting():
            reader = TimelineReader(self._table, self._timing, self._options, self._summary)
            timeline = reader.read([codes], np.broadcast_to(valued, len(codes)))
        errors.raise_if_any()
        self._summary.drop("rows without a forecast or an actual", (~valued).sum())
        self._note_columns()
        self._warn_of_bad_quality()
        self._warn_of_lost_sites()
        timed = ~np.isnan(timeline.stamp)
        series = list(self._all_series(numbers, timeline, codes, np.flatnonzero(timed)))
        if (sites := self._labels.sites) and all("" in column.texts for column in sites):
            unnamed = ~np.any([column.each(bool, bool) for column in sites], axis=0) & valued & timed
            remedy = f"fill in the column {sites[0].name!r}, or delete it"
            self._summary.lose("rows without a site", int(unnamed.sum()), int(np.sum(valued)), remedy)
            self._summary.raise_if_mostly_lost()
        made = report_times(self._table, self._timing, self._options.date_order, timeline.zone)
        return with_report_time(series, made, self._summary)

    def _numbers(self) -> dict[Column, Floats]:
        flags = [each.column for each in self._quantities if each.role == CURTAILED]
        columns = [each.column for each in self._quantities if each.role != CURTAILED]
        columns += [column for own in self._inputs.values() for column in own]
        numbers = read_numbers(self._table, columns, self._options.decimal, self._summary)
        return numbers | {column: column.each(_flag) for column in flags}

    def _all_series(self, numbers: dict[Column, Floats], times: Timeline, codes: Ints, keep: Ints) -> Iterator[Series]:
        if (codes.max() + 1) * len(self._main) > MAX_SERIES:
            names = listed(repr(column.name) for column in self._labels.used)
            raise InputError(f"{self._table.name} has over {MAX_SERIES:,} series by {names}; set --map site=COLUMN")
        repeat_remedies = options_for_repeats(self._table, self._labels, self._timing)
        columns = {quantity: self._extra_columns(quantity) for quantity in self._main}
        context, named_kind = _context_role(self._table, times), self._kind_in_name()
        for label, rows in groups(self._labels, codes, keep, self._options, self._kinds):
            if label.left_out:
                self._summary.drop(label.left_out, len(rows))
                continue
            start, issued = times.stamp[rows].astype(np.int64), times.issued[rows]
            for quantity, extra_columns in columns.items():
                if label.kind and quantity.kind not in (None, label.kind):  # such as what wind farms consume
                    continue
                role = _role(quantity, label, context)
                capacity_unit = extra_columns[CAPACITY].unit if CAPACITY in extra_columns else None
                unit = quantity.unit or label.unit or _unit_in_title(self._table)
                origin = ColumnInfo(
                    self._table.name,
                    quantity.column.name,
                    unit,
                    capacity_unit,
                    times.marks_end,
                    times.zone,
                    bool(self._labels.kinds),
                    repeat_remedies,
                    times.issued_by_day,
                )
                extras = {name: numbers[each.column][rows] for name, each in extra_columns.items()}
                site, stated = " ".join(filter(None, [*label.site, quantity.site])), label.stated and not quantity.site
                product = None if role == "actual" else _product(quantity, label, self._table)
                for name, own in self._inputs.items() if role != "actual" else ():
                    if column := input_of_site(own, site, self._table):
                        extras[name] = numbers[column][rows]
                mw, kind = numbers[quantity.column][rows], quantity.kind or label.kind or named_kind
                yield Series(origin, role, site, stated, product, start, issued, mw, extras, kind)

    def _extra_columns(self, main: Quantity) -> dict[str, Quantity]:
        """The capacity, the flag and the bands that belong to a column."""
        found: dict[str, Quantity] = {}
        for each in self._extras[_owner(main)]:
            name = each.column.name.lower() if each.role == "band" else str(each.role)
            applies = main.role != {"band": "actual", CURTAILED: "forecast"}.get(str(each.role), "")
            if not applies:
                continue
            if name in found:
                choices = " or ".join(flag("map", f"{name}={one.column.name}") for one in (found[name], each))
                raise InputError(f"{self._table.name}: two columns could be the {name}; add {choices}")
            found[name] = each
        return found

    def _kind_in_name(self) -> str | None:
        """The kind of site that the sheet's or the file's name gives, if it is one to take."""
        named = (describe(name).kind for name in reversed(self._table.name.split("/")))
        kind = next(filter(None, named), None)
        return kind if kind in self._kinds and not self._table.is_history else None

    def _warn_of_bad_quality(self) -> None:
        """Warns of rows marked as bad: historians write a value, often 0, even where they have none."""
        for column in (each for each in self._labels.spare if header_type(each.name) == "remark"):
            bad = column.each(lambda text: bool(_BAD.match(text)), bool)
            if bad.any() and not bad.all():
                good = column.texts[np.bincount(column.codes[~bad]).argmax()]
                self._summary.warn(
                    f"{bad.sum():,} rows are marked as bad in {column.name!r}, and were kept; "
                    f"to leave them out, add {flag('where', f'{column.name}={good}')}"
                )

    def _warn_of_lost_sites(self) -> None:
        """Warns of unused columns that may be farms, such as `High` beside a column for each farm."""
        headers = [column.name for column in self._table.columns if column in self._unused and column.sample]
        lost = [name for name in paired(headers, self._shared) if not describe(name).is_total]
        if lost and any(each.meaning.is_name for each in self._main):
            self._summary.warn(
                f"columns left out as no wind farm's: {listed(map(repr, lost))}; to keep them, give both roles by "
                "pattern, as in --map 'forecast=* forecast' or --map 'forecast=FILE:*'"
            )

    def _note_columns(self) -> None:
        labels = self._labels
        taken = {
            "site": labels.sites,
            "product": labels.products,
            "description": labels.descriptions,
            "unit": labels.units,
        }
        taken |= {"kind": labels.kinds, "inputs": [column for own in self._inputs.values() for column in own]}
        for quantity in self._quantities:
            if quantity.role not in (*MAIN_ROLES, None):
                taken.setdefault(str(quantity.role), []).append(quantity.column)
        for role, columns in taken.items():
            if columns:
                self._summary.note("columns", f"{role} = {listed(repr(column.name) for column in columns)}")
        start, issued = self._timing.start, self._timing.issued
        used = {*labels.used, *(each.column for each in self._quantities), *start.parts.values(), self._timing.lead}
        used |= set(issued.parts.values() if issued else [])
        if unused := [repr(column.name) for column in self._table.columns if column not in used and column.sample]:
            self._summary.note("not used", listed(unused))


def _owner(quantity: Quantity) -> tuple[str, frozenset[str]]:
    """What a capacity, a flag or a band has in common with the column that it belongs to."""
    return quantity.kind or "wind", name_key(quantity.site)


def _flag(text: str) -> float:
    """NaN for a blank, 0 for a zero or a no, and else 1: curtailed MW and the id of a bid count too."""
    return np.nan if text.lower() in MISSING else float(not _FALSE.fullmatch(text))


def _context_role(table: Table, times: Timeline) -> str | None:
    """The role of a table as a whole: by whether it is issued before its intervals, else by its name or title."""
    lead = (times.stamp - times.issued)[~np.isnan(times.stamp - times.issued)]
    if len(lead) and ((lead > 0).mean() > 0.5 or (lead < 0).all()):
        return "forecast" if (lead > 0).any() else "actual"
    return next(filter(None, map(sole_role, [*reversed(table.name.split("/")), table.title])), None)


def _role(quantity: Quantity, label: Label, context: str | None) -> str | None:
    by_label = "actual" if label.role == "output" else label.role
    # A mapped column may hold both kinds, row by row, or have a namesake of the other kind in another file.
    if quantity.mapped and not quantity.meaning.role:
        return by_label or quantity.role or context
    return quantity.role or by_label or context


def _product(quantity: Quantity, label: Label, table: Table) -> str | None:
    from_names = (describe(name).product for name in reversed(table.name.split("/")))
    if quantity.product and quantity.mapped:
        return quantity.product
    if label.product is None:
        return quantity.product or next(filter(None, from_names), None)
    try:
        return check_name(label.product)
    except InputError:
        return _product_name(label.product)


def _product_name(text: str) -> str:
    """A name that is valid in a topic. Where letters are lost, a checksum keeps different products apart."""
    plain = "".join(
        letter for letter in unicodedata.normalize("NFKD", text.lower()) if not unicodedata.combining(letter)
    )
    name = re.sub(r"[^a-z0-9]+", "_", plain).strip("_")
    whole = plain.isascii() and 0 < len(name) <= 64
    return name if whole else f"{name[:55] or 'forecast'}_{zlib.crc32(plain.encode()):08x}"


def _unit_in_title(table: Table) -> str | None:
    """The unit in a title or file name: `All values in kW`, `output_kW.csv`, but not a capacity as in `2000 kW`."""
    found = re.search(r"(?i)(?:\b(?:in|en|units?|einheit)\W+|[\[(])([kmg]wh?)\b", table.notes)
    found = found or re.search(r"(?i)(?<=[^\W\d_])[ _(\[-]+([kmg]wh?)(?![^\W_])", table.name.rpartition("/")[2])
    return describe(found[1]).unit if found else None
