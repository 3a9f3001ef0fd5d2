"""When a forecast counts as issued if its file does not say. That is when it landed, unless it belongs to another."""

from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import NamedTuple

import orjson

from windspread.domain.records import Update

ISSUES_FILE = "inbox.json"
_MOST_KEPT = 1000


class UndatedFile(NamedTuple):
    digest: str  # of its bytes
    product: str
    start: int
    issued: int


def issue_time(state: Path, digest: str, update: Update) -> int:
    """For a file's update that was dated by its landing. The choice is noted in the fleet's folder, `state`."""
    path, earlier = state / ISSUES_FILE, []
    with suppress(OSError, ValueError, TypeError):
        earlier = [UndatedFile(*row) for row in orjson.loads(path.read_bytes())]
    if same := next((each for each in earlier if each.digest == digest), None):
        return same.issued  # or an old forecast that is sent again would pass for the newest
    own = {each.issued: each.start for each in earlier if each.product == update.product}
    if update.partial and own and own[max(own)] == update.start:
        issued = max(own)  # another site of the newest delivery, or a correction of one
    else:
        issued = next(moment for moment in count(update.issued) if moment not in own)
    rows = [*earlier, (digest, update.product, update.start, issued)][-_MOST_KEPT:]
    with suppress(OSError):  # a full disk shows in the store
        (written := path.with_suffix(".new")).write_bytes(orjson.dumps(list(map(tuple, rows))))
        written.replace(path)
    return issued
