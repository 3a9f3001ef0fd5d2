"""Columns of text that say what a row is about: its site, its product, its fuel, or whether it is a forecast."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from windspread.errors import InputError
from windspread.maths.arrays import Ints
from windspread.readers.columns.numbers import looks_numeric
from windspread.readers.options import KINDS, PER_UNIT, UNITS, ReadOptions
from windspread.readers.table import MISSING, Column, Table, is_history_header, matches
from windspread.readers.vocabulary import SHORE, Meaning, describe, describe_within_kind, header_type

_MOST_LABELS = 5000
_UNIT_NAMES = {unit.lower() for unit in (*UNITS, *PER_UNIT)}


@dataclass(frozen=True)
class Label:
    """What all the labels of some rows say together."""

    site: tuple[str, ...] = ()
    stated: bool = False  # the site is a cell's whole text, not words picked from it
    role: str | None = None
    product: str | None = None
    unit: str | None = None
    kind: str | None = None  # wind, solar or demand
    left_out: str | None = None  # why these rows do not count


@dataclass
class Labels:
    """Columns by what they tell. `descriptions` hold words such as forecast or wind; `spare` ones are unknown."""

    sites: list[Column] = field(default_factory=list)
    products: list[Column] = field(default_factory=list)
    descriptions: list[Column] = field(default_factory=list)
    units: list[Column] = field(default_factory=list)
    spare: list[Column] = field(default_factory=list)
    kinds: list[Column] = field(default_factory=list)  # the column `kind` of a history table

    @property
    def used(self) -> list[Column]:
        return [*self.sites, *self.products, *self.descriptions, *self.units, *self.kinds]


def find_labels(table: Table, columns: list[Column], options: ReadOptions) -> Labels:
    sites, products = (mapped_columns(table, options, role) for role in ("site", "product"))
    labels = Labels(sites=list(sites), products=list(products))
    labels.kinds = table.find("kind") if is_history_header(map(_as_key, table.columns)) else []
    values = mapped_columns(table, options, "forecast", "actual", "capacity", "curtailed") + labels.kinds
    # Where headers tell forecasts from actuals, a farm named Rolling Hills is no kind of row.
    has_roles = {describe(column.name).role for column in columns} >= {"forecast", "actual"}
    for column in columns:
        kind = None if column in [*sites, *products, *values] else _label_type(column, options)
        if kind == "description" and has_roles and header_type(column.name) == "site" and not _lists_fuels(column):
            kind = "site"
        if kind == "site" and not sites:
            labels.sites.append(column)
        elif kind == "product" and not products:
            labels.products.append(column)
        elif kind:
            {"description": labels.descriptions, "unit": labels.units}.get(kind, labels.spare).append(column)
    if any(column.name.lower() == "site" for column in labels.sites) and not sites:
        labels.spare += [column for column in labels.sites if column.name.lower() != "site"]
        labels.sites = [column for column in labels.sites if column.name.lower() == "site"]
    return labels


def _as_key(column: Column) -> str:
    """Its name as a history table has it, if a spreadsheet's user has made `Forecast MW` of `forecast_mw`."""
    return column.name.lower().replace(" ", "_")


def mapped_columns(table: Table, options: ReadOptions, *roles: str) -> list[Column]:
    return [column for entry in options.mapped(*roles) for column in named_columns(table, entry.column)]


def named_columns(table: Table, wanted: str) -> list[Column]:
    """The columns that `wanted` names. Several names may be joined by commas or plus signs."""
    if found := table.find(wanted):
        return found
    several = [table.find(name) for name in re.split(r"[,+]", wanted)]
    return [column for found in several for column in found] if all(several) else []


def _label_type(column: Column, options: ReadOptions) -> str | None:
    """`site`, `product`, `description`, `unit`, `remark`, `zone` or `spare`; None for a column of values."""
    by_header, is_numeric = header_type(column.name), column.mostly(looks_numeric)
    if column.name.lower() == "site":
        return "site" if any(column.texts) else None
    if _holds_mapped_labels(column, options):
        return "description"
    if is_numeric or not column.sample:
        is_code = all(text.isdecimal() for text in column.sample) and _names_a_code(column.name)
        return by_header if column.sample and is_code else None
    if describe(column.name).role == "curtailed" or describe(column.name).unit:
        return None
    if {text.lower() for text in column.sample} <= _UNIT_NAMES:
        return "unit"
    if by_header in ("remark", "zone") or len(column.texts) > _MOST_LABELS:
        return by_header or "spare"
    if _describes_rows(column, by_header):
        return "description"
    return by_header or (None if describe(column.name).role and len(set(column.sample)) > 5 else "spare")


def _names_a_code(header: str) -> bool:
    """Whether numbers under this header are labels, as under `farm_id`, but not under `Farm 3` or `North Zone`."""
    return bool(re.fullmatch(r"(?i)(wind)?[\W_]*[a-z]+?[\W_]*(id|no|nr|number|code|name)?", header))


def _holds_mapped_labels(column: Column, options: ReadOptions) -> bool:
    """Whether a `--map` names a cell of this column, as `forecast=245` may where roles share one column."""
    return any(holds_label(column, entry.column) for entry in options.mapped("forecast", "actual"))


def holds_label(column: Column, label: str) -> bool:
    has_labels = len(set(column.sample)) < 8 or not column.mostly(looks_numeric)
    return has_labels and len(column.texts) <= _MOST_LABELS and any(matches(text, label) for text in column.texts)


def _describes_rows(column: Column, by_header: str | None) -> bool:
    if by_header == "product":
        return _among_fuels(column)
    if column.each(bool, bool).mean() < 0.5:  # remarks on a few rows
        return False
    meanings = [describe(text) for text in column.texts]
    roles = {meaning.role for meaning in meanings} & {"forecast", "actual"}
    if by_header == "site" and not (_names_series(column, meanings) or _lists_fuels(column)):
        return len(roles) == 2 or ("forecast" in roles and any(each.is_output and not each.role for each in meanings))
    only_says_wind = any(each.is_wind and (not each.rest or SHORE.search(each.rest)) for each in meanings)
    return bool(roles) or only_says_wind or _among_fuels(column)


def _names_series(column: Column, meanings: list[Meaning]) -> bool:
    """Whether a column `name` holds names of series, such as `Wind forecast`, and not of sites."""
    return column.name.lower() == "name" and all(each.role and (each.is_wind or each.is_output) for each in meanings)


def _lists_fuels(column: Column) -> bool:
    """Whether the cells are bare fuels, such as `Wind` and `Solar`, whatever the header says."""
    meanings = [describe(text) for text in column.texts]
    has_wind = any(each.is_wind and (not each.rest or SHORE.fullmatch(each.rest)) for each in meanings)
    return has_wind and any(each.is_other_source and not each.unqualified.strip() for each in meanings)


def _among_fuels(column: Column) -> bool:
    """Whether the cells tell wind from other fuels, or say no more than solar or demand."""
    meanings = [describe(text) for text in column.texts]
    if any(each.is_wind for each in meanings):
        return any(each.is_other_source for each in meanings)
    if column.name in column.texts:  # the name of a report, as in AEMO's
        return False
    return any(each.kind in ("solar", "demand") and not each.unqualified.strip() for each in meanings)


def row_codes(columns: list[Column], length: int) -> Ints:
    """[row]: one number for each combination of these columns' cells."""
    codes = np.zeros(length, np.int64)
    for column in columns:
        if len(column.texts) > 1:
            codes = pd.factorize(codes * len(column.texts) + column.codes)[0]
    return codes


def groups(
    labels: Labels, codes: Ints, keep: Ints, options: ReadOptions, kinds: list[str]
) -> Iterator[tuple[Label, Ints]]:
    """Each combination of labels among the rows to `keep`, with its rows. Fuels not in `kinds` are left out."""
    narrow = codes[keep].astype(np.min_scalar_type(codes.max()))  # NumPy sorts small integers in linear time
    ordered = keep[np.argsort(narrow, kind="stable")]
    sites, descriptions = _distinguishing_sites(labels), _distinguishing_descriptions(labels)
    for rows in np.split(ordered, np.flatnonzero(np.diff(codes[ordered])) + 1) if len(keep) else []:
        cell = {column: column.texts[column.codes[rows[0]]] for column in labels.used}
        names = tuple(cell[column] for column in sites)
        if names and not any(names):
            continue
        label = Label(
            site=names,
            stated=bool(names),
            product=" ".join(cell[column] for column in labels.products) or None,
            unit=next((describe(f"[{cell[column]}]").unit for column in labels.units), None),
            kind=next((_stated_kind(cell[column]) for column in labels.kinds), None),
        )
        for column in descriptions:
            label = _with_description(label, column, cell[column], options, kinds)
        yield label, rows


def _stated_kind(text: str) -> str | None:
    if text.lower() not in ("", *KINDS):
        raise InputError(f"{text[:40]!r} in the column 'kind' is not a kind of site; write one of {', '.join(KINDS)}")
    return text.lower() or None


def _distinguishing_sites(labels: Labels) -> list[Column]:
    """The site columns, without those that add nothing, such as a farm's region or its second name."""
    kept = list(labels.sites)
    if len(kept) < 2:
        return kept
    length = len(kept[0].codes)
    count = row_codes(kept, length).max()
    whole = [column for column in kept if len(column.texts) == count + 1]
    whole.sort(key=lambda column: (column.mostly(looks_numeric), "name" not in column.name.lower()))
    return whole[:1] or kept


def _distinguishing_descriptions(labels: Labels) -> list[Column]:
    """The descriptions. Of two that say the same, such as a code and its description, the shorter is kept."""
    kept: list[Column] = []
    for column in sorted(
        labels.descriptions, key=lambda column: sum(len(describe(text).rest) for text in column.texts)
    ):
        if len(column.texts) == 1 or not any(_pair_up(column, other) for other in kept):
            kept.append(column)
    return [column for column in labels.descriptions if column in kept]


def _pair_up(first: Column, second: Column) -> bool:
    say_roles = all(any(describe(text).role for text in column.texts) for column in (first, second))
    pairs = row_codes([first, second], len(first.codes)).max() + 1
    return say_roles and bool(pairs == len(first.texts) == len(second.texts))


def _with_description(label: Label, column: Column, text: str, options: ReadOptions, kinds: list[str]) -> Label:
    kind = describe(text).kind
    meaning = describe_within_kind(text) if kind in kinds else describe(text)
    if _holds_mapped_labels(column, options):
        mapped = [entry for entry in options.mapped("forecast", "actual") if matches(text, entry.column)]
        if mapped:
            return replace(label, role=mapped[0].role, product=mapped[0].name or meaning.product or label.product)
        if meaning.role in (None, *(entry.role for entry in options.mapped("forecast", "actual"))):
            return replace(label, left_out=f"rows with another {column.name!r}")
    if kind in KINDS and kind not in kinds and _among_fuels(column):
        return replace(label, left_out=f"rows of {kind}; to take them, add --kind {kind}")
    if not _counts(meaning, text) or (_among_fuels(column) and kind not in kinds):
        return replace(label, left_out=f"rows with another {column.name!r}")
    varies = len(column.texts) > 1
    rest = meaning.rest if varies or SHORE.search(meaning.rest) else ""
    role = meaning.role or ("output" if varies and meaning.is_output and kind not in KINDS else None)
    return replace(
        label,
        site=(*label.site, rest) if rest else label.site,
        stated=label.stated and not rest,
        # The bare word outranks a report's title, such as `Renewable Forecast Actual Generation`.
        role="actual" if text.lower() == "actual" else label.role or role,
        product=label.product or meaning.product,
        unit=label.unit or meaning.unit,
        kind=label.kind or (kind if kind in kinds else None),
    )


def _counts(meaning: Meaning, text: str) -> bool:
    """Whether rows with this label hold power, or a forecast of it."""
    if meaning.is_no_output or text.lower() in MISSING or meaning.role in ("capacity", "curtailed", "band"):
        return False
    return bool(meaning.role or meaning.is_output or meaning.is_wind)
