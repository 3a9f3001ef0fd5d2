"""Columns of inputs: whatever else was known when a forecast was issued."""

from collections import defaultdict

from windspread.domain.limits import MAX_INPUTS, check_input_name
from windspread.errors import InputError
from windspread.exports.tables import INPUT_PREFIX
from windspread.readers.options import ROLES, ReadOptions
from windspread.readers.summary import listed
from windspread.readers.table import Column, Table
from windspread.readers.vocabulary import name_key


def find_inputs(table: Table, options: ReadOptions) -> dict[str, list[Column]]:
    """By `input_<name>`: the columns that are named so, or that `--map input:NAME=COLUMN` matches."""
    inputs: dict[str, list[Column]] = defaultdict(list)
    for entry in options.mapped("input"):
        inputs[f"{INPUT_PREFIX}{entry.name}"] += table.find(entry.column)
    mapped = {
        column for entry in options.mapped(*ROLES) if "*" not in entry.column for column in table.find(entry.column)
    }
    for column in table.columns:
        if column.name.lower().startswith(INPUT_PREFIX) and column not in mapped:
            inputs[INPUT_PREFIX + check_input_name(column.name[len(INPUT_PREFIX) :])].append(column)
    if len(inputs) > MAX_INPUTS:
        raise InputError(f"{table.name} has {len(inputs)} inputs, and the limit is {MAX_INPUTS}; delete some columns")
    return {name: columns for name, columns in inputs.items() if columns}


def input_of_site(columns: list[Column], site: str, table: Table) -> Column | None:
    """One column serves every site. Of several, a site takes the one that has its name and the fewest other words."""
    if len(columns) == 1:
        return columns[0]
    extra = {each: len(name_key(each.name)) for each in columns if name_key(site) <= name_key(each.name)}
    best = [each for each in extra if extra[each] == min(extra.values())]
    if len(best) > 1:
        raise InputError(
            f"{table.name}: the columns {listed(repr(each.name) for each in best)} are mapped to one input; "
            "give each a name of its own, as in --map input:NAME=COLUMN"
        )
    return best[0] if best else None
