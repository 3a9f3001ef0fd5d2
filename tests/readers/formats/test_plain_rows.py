"""The quick reader of plain rows, against splitting them in Python."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from windspread.readers.formats.plain_rows import plain_columns

NUMBERS = st.from_regex(r"(-?[0-9]{1,8}(\.[0-9]{1,7})?)?", fullmatch=True)
TEXTS = st.sampled_from(["", "a", "ab", "abc", "007", "7", "Öst", "2024-01-01T00:00:00Z", "2024-01-01T00:00:01Z"])


def read(text, numeric):
    columns = plain_columns(b"head\n" + text.encode(), 5, ";", list(map(str, range(len(numeric)))), numeric)
    return columns and [each.cells if each.is_numeric else each.each(str, object) for each in columns]


def assert_as_split(found, text, numeric):
    rows = [line.split(";") for line in text.removesuffix("\n").split("\n")]
    for column, is_number, *cells in zip(found, numeric, *rows, strict=True):
        assert_array_equal(column, [float(cell or "nan") for cell in cells] if is_number else np.array(cells, object))


@given(st.data(), st.lists(st.booleans(), min_size=2, max_size=5))
def test_plain_rows_are_read_exactly(data, numeric):
    rows = data.draw(st.lists(st.tuples(*(NUMBERS if each else TEXTS for each in numeric)), min_size=1, max_size=30))
    text = "".join(";".join(row) + "\n" for row in rows)
    assert_as_split(read(text, numeric), text, numeric)


@given(st.text("01.-;;\n\nae", max_size=14), st.lists(st.booleans(), min_size=1, max_size=3))
@settings(max_examples=2000)
def test_anything_is_read_right_or_left_to_pandas(text, numeric):
    row = ";".join(r"(-?(\d+\.?\d*|\.\d+))?" if each else r"[^;\n]*" for each in numeric)
    if found := read(text, numeric):
        assert re.fullmatch(rf"({row}\n)*({row})?", text)
        assert_as_split(found, text, numeric)


@pytest.mark.parametrize(
    "row", ["a;1e3", "a;1,5", "a;-", "a;.", "a; 1", "a;1.2.3", "a;0.1234567890123456", "a", "a;1;", ""]
)
def test_a_row_that_is_not_plain_leaves_the_whole_table_to_pandas(row):
    assert read(f"first;1.5\n{row}\nlast;2.5\n", [False, True]) is None


def test_more_texts_than_there_is_room_for_at_first_in_any_order():
    names = np.random.default_rng(0).integers(9000, size=20_000)
    text = "\n".join(f"site{name};site{name // 2};{row / 8}" for row, name in enumerate(names))
    assert_as_split(read(text, [False, False, True]), text, [False, False, True])
