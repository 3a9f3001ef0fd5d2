"""Names as CSV cells that a spreadsheet will not run."""

import re

# A name that already begins with apostrophes gets one more, so that taking one off is always right.
# Padding is guarded in the same way, as readers strip it.
_FORMULA = re.compile(r"'*[=+\-@\s\uff1d\uff0b\uff0d\uff20]|.*\s$")


def safe_name(name: str) -> str:
    """A name as a CSV cell: with an apostrophe in front, if a spreadsheet would take it for a formula."""
    return f"'{name}" if _FORMULA.match(name) and not re.fullmatch(r"-\d+(\.\d+)?", name) else name


def plain_name(cell: str) -> str:
    """The name that `safe_name` was given."""
    return cell[1:] if cell.startswith("'") and safe_name(cell[1:]) == cell else cell
