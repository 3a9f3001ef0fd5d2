"""Reads nested XML reports, by giving them the form of JSON records in an envelope."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

from lxml import etree

from windspread.errors import InputError
from windspread.readers.formats.delimited import MAX_COLUMNS
from windspread.readers.formats.json_records import Record, records_table
from windspread.readers.formats.typed import MAX_CELLS
from windspread.readers.table import Table
from windspread.readers.vocabulary import describe

# These say what they name only with the element that they stand in.
_GENERIC = {"id", "name", "code", "type"}
_UNIT = {"unit", "units", "uom"}


def tag_of(element: etree._Element) -> str:
    """Its name without a namespace."""
    return str(element.tag).rpartition("}")[2]


def xml_table(name: str, root: etree._Element) -> Table:
    """A row for each of the innermost elements that repeat, with the fields of the elements around it."""
    if len({element.tag for element in root.iter()}) > MAX_COLUMNS:
        raise InputError(f"{name} has more than {MAX_COLUMNS:,} kinds of fields; split it")
    repeating = {
        (parent.tag, tag)
        for parent in root.iter()
        if len(parent) > 1
        for tag, count in Counter(child.tag for child in parent).items()
        if count > 1
    }
    table = records_table(name, _fields(root, repeating), MAX_CELLS)
    # Like the title of a sheet, the outer elements may tell the role.
    outer = [tag_of(root), *root.attrib.values(), *(tag_of(child) for child in root[:20] if len(child))]
    return replace(table, title=" ".join(map(str, outer)))


def _fields(element: etree._Element, repeating: set[tuple[Any, Any]]) -> Record:
    """Text by name, and a list for each kind of child that repeats. A single child's fields count as its parent's."""
    tag = tag_of(element)
    attributes = {str(key): text for key, text in element.items() if not str(key).startswith("{")}
    unit = next(
        (f" [{attributes.pop(key)}]" for key in list(attributes) if key.lower() in _UNIT and not len(element)), ""
    )
    text = (element.text or "").strip() or attributes.pop("v", "")
    fields: Record = {f"{tag} {key}" if key.lower() in _GENERIC else key: value for key, value in attributes.items()}
    if not len(element) and (text or not fields):
        return fields | {tag + unit: text}
    if unit:
        return fields | {"unit": unit[2:-1]}
    lists, singles = defaultdict(list), []
    for child in element:
        if (element.tag, child.tag) in repeating:
            lists[tag_of(child)].append(_fields(child, repeating))
        else:
            singles.append((tag_of(child), _fields(child, repeating)))
    taken = Counter([*fields, *lists, *(key for _, inner in singles for key in inner)])
    for child_tag, inner in singles:
        for key, value in inner.items():
            # `Forecast` around a lone `Value`, or around a list, says what that holds.
            may_tell = len(inner) == 1 or isinstance(value, list)
            needs_parent = not key.startswith(child_tag) and (
                taken[key] > 1 or key.lower() in _GENERIC or (may_tell and describe(child_tag).role)
            )
            fields[f"{child_tag} {key}" if needs_parent else key] = value
    return fields | lists
