"""Text around and inside a table: which rows are no data, and when a report says that it was made."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo

import numpy as np

from windspread.domain.times import DAY, MINUTE
from windspread.errors import InputError
from windspread.maths.arrays import Bools, Ints
from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.summary import Summary
from windspread.readers.table import MISSING, Column, Table, folded
from windspread.readers.times.stamps import has_date, read_stamps
from windspread.readers.times.time_columns import Timing
from windspread.readers.times.zone_names import zone_hint
from windspread.readers.times.zones import latest_reading
from windspread.readers.vocabulary import words

TOTALS = "rows with values but no time, such as totals"
_SUMMARY_ROW = words(
    r"sub~total (grand~)?total[es]? sum(me|ma)? gesamt average avg mean mittel(wert)? m[ai][xn](imum)? count end "
    r"source notes? rows? records?"
)
_PHRASE = re.compile(r"[^\W\d_]{2}\W* [^\W\d_]{2}|^[^\W\d_]{5}.* ")
_MADE = words(
    "run made posted as~of stand",
    "generated creat(ed|ion) issued? publi(shed|cation) updated? produced prepared erstellt generado généré publié",
)
_REPORT = words("report")
_MOST_NOTES = 50
LAST_MINUTE = DAY - MINUTE  # stands for a time of issue of which only the day is known


def without_notes(table: Table, timing: Timing, summary: Summary) -> Table:
    """The table without totals and lines of text, so that no word in them is taken for a label.

    The text goes to the table's footer. The result is `table` itself if it has no such rows.
    """
    times = list(timing.start.parts.values())
    _refuse_other_header(table, times[0])
    untimed = _worded(times[-1], lambda text: not re.search(r"\d", text))
    summing = np.any([_worded(column, lambda text: _SUMMARY_ROW.search(text[:200])) for column in times], axis=0)
    suspect = untimed | summing
    suspect[-_MOST_NOTES:] = True
    rows = np.flatnonzero(suspect)
    valued = np.any([_has_number(each, rows) for each in table.columns if each not in timing.all_columns], axis=0)
    worded = _is_unique_phrase(table.columns[0], rows)
    blank = np.array([text.lower() in MISSING for text in _texts(times[-1], rows)], bool)
    is_note = summing[rows] | (blank & worded) | (~valued & (untimed[rows] | worded))
    if not is_note.any() or is_note.sum() == len(table):
        return table
    summary.drop(TOTALS, (is_note & valued).sum())
    shown = rows[is_note & ~valued][-_MOST_NOTES:]
    cells = [_texts(column, shown) for column in table.columns if not isinstance(column.cells, np.ndarray)]
    footer = "\n".join([*map(" ".join, zip(*cells, strict=True)), table.footer])
    return replace(table.only(~np.isin(np.arange(len(table)), rows[is_note])), footer=footer)


def _texts(column: Column, rows: Ints) -> list[str]:
    return [column.texts[code] for code in column.codes[rows].tolist()]


def _worded(column: Column, test: Callable[[str], object]) -> Bools:
    """[row]: whether the cell begins with anything but a digit, and passes the test."""
    if min(column.texts)[:1].isdecimal() and max(column.texts)[:1] <= "9":
        return np.zeros(len(column.cells), bool)
    return column.each(lambda text: not text[:1].isdecimal() and bool(test(text)), bool)


def _has_number(column: Column, rows: Ints) -> Bools:
    if isinstance(column.cells, np.ndarray):
        return ~np.isnan(column.cells[rows])
    codes, which = np.unique(column.codes[rows], return_inverse=True)
    return np.array([looks_numeric(column.texts[code]) for code in codes], bool)[which]


def _is_unique_phrase(column: Column, rows: Ints) -> Bools:
    if isinstance(column.cells, np.ndarray):
        return np.zeros(len(rows), bool)
    phrases = np.array([bool(_PHRASE.search(text)) for text in _texts(column, rows)], bool)
    return phrases & (np.bincount(column.codes)[column.codes[rows]] == 1) if phrases.any() else phrases


def _refuse_other_header(table: Table, time: Column) -> None:
    """Files that were joined end to end may repeat their header, but not change it."""
    if isinstance(time.cells, np.ndarray) or time.name not in time.texts:
        return
    again = np.flatnonzero(time.codes == time.texts.index(time.name))
    for column in (each for each in table.columns if each.mostly(looks_numeric)):
        for row, text in zip(again.tolist(), _texts(column, again), strict=True):
            if folded(text) not in folded(column.name):
                place = table.place(column, row)
                raise InputError(f"{place}: another table begins here, with other columns; give each a file of its own")


def report_times(table: Table, timing: Timing, order: str | None, zone: tzinfo | None) -> list[tuple[float, bool]]:
    """The UTC moments that a line such as `Report generated 02/14/2022 10:05` may mean, for each order of dates.

    Each comes with whether only its day is given. A report's stamp that every row repeats counts as such a line.
    """
    stamped = [each for each in table.columns if each in timing.all_columns and _REPORT.search(each.name)]
    lines = [*table.notes.split("\n"), *(f"made {each.texts[0]}" for each in stamped if len(each.texts) == 1)]
    moments = []
    for line in [] if timing.issued else lines:
        found = _MADE.search(line[:400])
        pieces = [piece for piece in line[found.end() : 400].split() if piece not in ("at", "um", "à")] if found else []
        text = next(filter(has_date, (" ".join(pieces[first:]) for first in range(5))), None)
        if text is None:
            continue
        hint = zone_hint(line)
        own = (hint and (hint.prevailing or hint.fixed)) or zone or UTC
        for each in [order] if order else ["dmy", "mdy"]:
            with suppress(InputError):
                stamps = read_stamps(Column.of_texts("", np.zeros(1, np.int64), [text]), each, table.name)
                wall = stamps.day + np.nan_to_num(stamps.clock, nan=LAST_MINUTE)
                moment = np.where(np.isnan(stamps.offset), latest_reading(wall, own), wall - stamps.offset)[0]
                moments += [] if np.isnan(moment) else [(moment, bool(np.isnan(stamps.clock[0])))]
    return sorted(moments, key=lambda found: found[1])
