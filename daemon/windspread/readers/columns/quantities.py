"""Decides which columns of numbers are forecasts, actuals, capacities and flags."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace

from windspread.domain.limits import TOTAL
from windspread.readers.columns.labels import Labels, named_columns
from windspread.readers.columns.numbers import looks_numeric, unit_in_cells
from windspread.readers.columns.site_names import meanings_of
from windspread.readers.options import PER_UNIT, ReadOptions
from windspread.readers.table import Column, Table
from windspread.readers.vocabulary import SHORE, Meaning, describe, describe_within_kind, name_key

MAIN_ROLES = ("forecast", "actual")


@dataclass(frozen=True)
class Quantity:
    column: Column
    role: str | None  # None while only the labels, the file's name or the other files can tell
    product: str | None
    unit: str | None
    site: str  # from its header; empty if the table has no columns by site
    meaning: Meaning
    mapped: bool = False
    kind: str | None = None  # wind, solar or demand, if its header says


def find_quantities(
    table: Table, columns: list[Column], labels: Labels, options: ReadOptions, shared: frozenset[str], kinds: list[str]
) -> list[Quantity]:
    """The columns to read, with their roles. `shared` is the headers common to files of forecasts and actuals."""
    meanings = meanings_of(columns, shared)
    others = {column: each.kind for column, each in meanings.items() if each.is_other_source and each.kind in kinds}
    found = _of_one_kind(table, meanings, labels, options, without=others.keys())
    found = [replace(each, kind="wind") if each.meaning.kind == "wind" else each for each in found]
    # Beside `Wind actual`, a bare `Solar` is an actual too.
    bare_role = "actual" if any(each.role == "actual" for each in found) else None
    for kind in dict.fromkeys(others.values()):
        own = {column: describe_within_kind(column.name) for column in others if others[column] == kind}
        found += [
            replace(each, kind=kind, role=each.role or bare_role) for each in _of_one_kind(table, own, labels, options)
        ]
    return found


def _of_one_kind(
    table: Table,
    meanings: dict[Column, Meaning],
    labels: Labels,
    options: ReadOptions,
    without: Collection[Column] = (),
) -> list[Quantity]:
    mapped = [each for each in _mapped(table, meanings, options) if each.column not in without]
    settled = {quantity.role for quantity in mapped}
    taken = {quantity.column for quantity in mapped}
    free = {column: each for column, each in meanings.items() if column not in taken and _is_quantity(column, each)}
    found = [
        _quantity(column, meaning, meaning.role)
        for column, meaning in _of_wind(free, mapped).items()
        if column not in without
    ]
    named = [each for each in found if each.role]
    named = mapped + _in_power_if_possible([each for each in named if each.role not in settled])
    unnamed = [each for each in found if not each.role and each.column.sample]
    return _with_sites(named + _that_may_count(_in_power_if_possible(unnamed), named, labels), labels)


def _mapped(table: Table, meanings: dict[Column, Meaning], options: ReadOptions) -> list[Quantity]:
    found: dict[Column, Quantity] = {}
    for entry in options.mapped(*MAIN_ROLES, "capacity", "curtailed"):
        for column in filter(meanings.__contains__, named_columns(table, entry.column)):
            # One name for both roles, as two files may have it, leaves the choice to each file.
            role = None if column in found and found[column].role != entry.role else entry.role
            quantity = _quantity(column, meanings[column], role)
            site = _site_of_sum(column.name) if "+" in entry.column else quantity.site
            found[column] = replace(quantity, product=entry.name or quantity.product, site=site, mapped=True)
    return list(found.values())


def _site_of_sum(terms: str) -> str:
    """The words that all its terms share."""
    rests = [describe(term).rest.split() for term in terms.split("+")]
    return " ".join(word for word in rests[0] if all(word in rest for rest in rests))


def _quantity(column: Column, meaning: Meaning, role: str | None) -> Quantity:
    unit = meaning.unit or (describe(f"[{unit_in_cells(column)}]").unit if role != "curtailed" else None)
    return Quantity(column, role, meaning.product, unit, TOTAL if meaning.is_total else meaning.rest, meaning)


def _is_quantity(column: Column, meaning: Meaning) -> bool:
    return not meaning.is_no_output and bool(meaning.role or any(map(looks_numeric, column.sample)))


def _of_wind(meanings: dict[Column, Meaning], mapped: list[Quantity]) -> dict[Column, Meaning]:
    """Without other fuels, the load, and columns such as `alpha max` beside `alpha`."""
    everything = [*meanings.values(), *(quantity.meaning for quantity in mapped)]
    if any(each.is_wind for each in everything) and any(each.is_other_source for each in everything):
        return {
            column: meaning
            for column, meaning in meanings.items()
            if (meaning.is_wind or meaning.role in ("capacity", "curtailed", "band")) and not meaning.is_other_source
        }
    names = {name_key(meaning.rest) for meaning in everything} | {name_key("")}

    def is_qualified(meaning: Meaning) -> bool:
        bare = name_key(meaning.unqualified)
        numbered = not meaning.role and all(word.isdecimal() for word in bare)
        return bare != name_key(meaning.rest) and (bare in names or numbered)

    kept = {column: meaning for column, meaning in meanings.items() if not is_qualified(meaning)}
    has_no_header = not (kept or mapped) and all(column.name.startswith("column ") for column in meanings)
    return {column: Meaning() for column in meanings} if has_no_header and len(meanings) == 1 else kept


def _in_power_if_possible(quantities: list[Quantity]) -> list[Quantity]:
    """Without columns in shares of capacity whose role is also there in MW."""
    in_power = {each.role for each in quantities if each.unit not in PER_UNIT}
    return [each for each in quantities if each.unit not in PER_UNIT or each.role not in {*in_power, "capacity"}]


def _that_may_count(unnamed: list[Quantity], named: list[Quantity], labels: Labels) -> list[Quantity]:
    """Those columns without a telling header that are needed, as nothing else fills their role."""
    roles = {quantity.role for quantity in named}
    if "actual" in roles or None in roles:
        return []
    outputs = [each for each in unnamed if each.meaning.is_output or each.meaning.is_wind]
    if "forecast" in roles:
        sites = {name_key(quantity.site) for quantity in named if quantity.role == "forecast"}
        same_name = [each for each in unnamed if name_key(each.site) in sites]
        return [replace(each, role="actual") for each in same_name or outputs]
    if outputs and not labels.used:  # one number in every row, such as a meter's, is no site
        return [each for each in unnamed if each in outputs or len(set(each.column.sample)) > 1]
    return [each for each in unnamed if each in outputs or each.meaning.is_name] or unnamed


def _with_sites(quantities: list[Quantity], labels: Labels) -> list[Quantity]:
    """With the rest of each header as its site, if the table has a column for each of several sites."""
    main = [each for each in quantities if each.role in (*MAIN_ROLES, None)]
    if max(Counter((each.role, each.product) for each in main).values(), default=0) > 1:
        has_roles = any(each.meaning.role for each in main)
        return [each if has_roles else replace(each, site=_whole_name(each)) for each in quantities]
    names = {each.site for each in main}
    shared = main[0].site if len({name_key(name) for name in names}) == 1 else ""
    keep = shared != TOTAL and (SHORE.search(shared) or not labels.used)
    return [replace(each, site=shared if keep else "") for each in quantities]


def _whole_name(quantity: Quantity) -> str:
    """The site's name: the whole header if that is only a name, even `Wind Ridge`."""
    meaning = quantity.meaning
    is_bare = not (meaning.role or meaning.unit or not meaning.rest or meaning.is_total or SHORE.search(meaning.rest))
    return quantity.column.name if is_bare else quantity.site
