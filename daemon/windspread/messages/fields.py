"""The form of an incoming message: from bytes to fields of the right type. What is malformed is refused whole."""

import json
import math
from collections import Counter
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from windspread.domain.limits import MAX_ACTUAL_STEPS
from windspread.domain.times import parse_time
from windspread.errors import InputError
from windspread.maths.arrays import Floats
from windspread.messages.notices import NoticeError, Origin, label, nearest, quoted
from windspread.messages.screening import check_input_count, count_steps
from windspread.messages.text import decode_text

MAX_BYTES = 16 * 2**20
MAX_NESTING = 16
MAX_ID_LENGTH = 256
# Within the limit on bytes there is room for millions of each, which would hold up answers for many seconds.
MAX_KEYS, MAX_CONTAINERS, MAX_COLONS = 10_000, 100_000, 100_000
MAX_INPUT_LISTS = 32_000
_LONGEST_TIME = 64
# An unset clock gives 1970 or the year 1.
_EARLIEST = parse_time("1980-01-01T00:00:00Z")
# Optional fields that change an answer. Misspelt, they would be ignored without a word.
_EASILY_MISSED = ("capacity_mw", "curtailed", "partial", "inputs")
_KINDS = {str: "text", bool: "true or false", float: "a number", list: "a list", dict: "an object", type(None): "null"}


class Fields:
    """The top-level fields of one message. Each reader raises `NoticeError`, naming the field."""

    def __init__(self, topic: str, payload: bytes) -> None:
        self.origin = Origin(topic)
        self._values = self._parse(payload)
        self.origin = Origin(topic, self._read_id())

    def misspelt(self, known: Collection[str]) -> dict[str, str]:
        """The known name that each other field resembles, if any. Feeds may add fields, unless nested too deeply."""
        names = [name for name in self._values if name not in known]
        level = [self._values[name] for name in names]
        for _ in range(MAX_NESTING - 1):
            level = [inner for outer in level for inner in _members(outer)]
        if any(isinstance(value, list | dict) for value in level):
            raise self._too_deep()
        optional = [name for name in _EASILY_MISSED if name in known]
        return {name: meant for name in names[:100] if (meant := nearest(name, optional))}

    def time(self, name: str) -> int:
        text = self._required(name, str, "a time such as 2026-01-05T17:00:00Z")
        try:
            moment = parse_time(text[:_LONGEST_TIME])
        except InputError as error:
            raise self._refusal("bad_time", f"{name}: {error}") from None
        if moment < _EARLIEST:
            raise self._refusal("bad_time", f"{name}: {quoted(text)} is before 1980; check the sender's clock")
        return moment

    def mw(self, most_steps: int) -> dict[str, Floats]:
        """[step] by name: at least one list, all of one length, and none empty."""
        given = self._required("mw", dict, 'lists by site, such as {"alpha": [41.0, 47.5]}')
        lists = {name: self._list(label("mw", name), values) for name, values in given.items() if values is not None}
        arrays = {name: self._numbers(label("mw", name), values) for name, values in lists.items()}
        count_steps(arrays, most_steps, self.origin)
        return arrays

    def capacities(self) -> dict[str, Floats]:
        """MW by name: [step], or one number for all steps."""
        return self._by_site("capacity_mw", self._optional_object("capacity_mw"), self._numbers)

    def curtailed(self) -> dict[str, Floats]:
        """By name: [step], or one number for all steps. Each is 1, 0, or NaN for null."""
        return self._by_site("curtailed", self._optional_object("curtailed"), self._flags)

    def partial(self) -> bool:
        return self._values.get("partial") is not None and bool(self._required("partial", bool, "true or false"))

    def inputs(self) -> dict[str, dict[str, Floats]]:
        """By name and then by site: [step], or one number for all steps."""
        given = {name: sites for name, sites in self._optional_object("inputs").items() if sites is not None}
        check_input_count(len(given), self.origin)
        for name, sites in given.items():
            if not isinstance(sites, dict):
                raise self._wrong_type(label("inputs", name), sites, 'lists by site, such as {"alpha": [7.1, 7.9]}')
        if (count := sum(map(len, given.values()))) > MAX_INPUT_LISTS:
            raise self._refusal("over_limit", f"inputs has {count} lists; send at most {MAX_INPUT_LISTS}")
        return {name: self._by_site(label("inputs", name), sites, self._numbers) for name, sites in given.items()}

    def _by_site(
        self, field: str, sites: dict[str, Any], read: Callable[[str, list[Any]], Floats]
    ) -> dict[str, Floats]:
        return {
            name: read(label(field, name), given) if isinstance(given, list) else read(label(field, name), [given])[0]
            for name, given in sites.items()
        }

    def _parse(self, payload: bytes) -> dict[str, Any]:
        if len(payload) > MAX_BYTES:
            raise self._refusal("over_limit", f"the payload has {len(payload)} bytes; send at most {MAX_BYTES}")
        if not payload:
            raise self._refusal("bad_json", "the payload is empty; unless it cleared a retained message, send JSON")
        if payload.count(b"[") + payload.count(b"{") > MAX_CONTAINERS:
            raise self._refusal("over_limit", f"the payload opens over {MAX_CONTAINERS} brackets; send fewer lists")
        if payload.count(b":") > MAX_COLONS:
            raise self._refusal("over_limit", f"the payload has over {MAX_COLONS} colons; send fewer keys")
        try:
            # Unlike orjson, this parser shows repeated keys and lets NaN through, so a notice can say where they are.
            values = json.loads(decode_text(payload), object_pairs_hook=self._object, parse_int=float)
        except RecursionError:
            raise self._too_deep() from None
        except UnicodeDecodeError as error:
            raise self._refusal("bad_json", f"byte {error.start} is not Unicode text; send JSON in UTF-8") from None
        except json.JSONDecodeError as error:
            raise self._refusal("bad_json", f"the payload is not JSON ({error}); send one JSON object") from None
        if not isinstance(values, dict):
            raise self._refusal("bad_json", f"the payload is {_KINDS[type(values)]}; send one JSON object")
        return values

    def _object(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(pairs) > MAX_KEYS:
            raise self._refusal("over_limit", f"an object has {len(pairs)} keys; send at most {MAX_KEYS} in one")
        values = dict(pairs)
        if len(values) < len(pairs):
            [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise self._refusal("bad_json", f"the key {quoted(key)} occurs twice in one object; send it once")
        return values

    def _refusal(self, code: str, message: str) -> NoticeError:
        return self.origin.refusal(code, message)

    def _too_deep(self) -> NoticeError:
        return self._refusal("over_limit", f"the JSON is nested more than {MAX_NESTING} deep; flatten it")

    def _wrong_type(self, where: str, value: object, wanted: str) -> NoticeError:
        return self._refusal("bad_field", f"{where} is {_KINDS[type(value)]}; send {wanted}")

    def _read_id(self) -> str | None:
        text = self._values.get("id")
        if text is None:
            return None
        if not isinstance(text, str):
            raise self._wrong_type("id", text, "text in quotes")
        # Half a surrogate pair can be written in JSON, but cannot be sent back in UTF-8.
        if len(text) > MAX_ID_LENGTH or text.encode(errors="replace").decode() != text:
            raise self._refusal("bad_field", f"id is too long or not valid text; use up to {MAX_ID_LENGTH} characters")
        return text

    def _required(self, name: str, kind: type, wanted: str) -> Any:
        if name not in self._values:
            raise self._refusal("bad_field", f"{name} is missing; send {wanted}")
        if type(self._values[name]) is not kind:
            raise self._wrong_type(name, self._values[name], wanted)
        return self._values[name]

    def _optional_object(self, name: str) -> dict[str, Any]:
        return (
            {} if self._values.get(name) is None else self._required(name, dict, "an object with a key for each name")
        )

    def _list(self, where: str, values: object) -> list[Any]:
        if not isinstance(values, list):
            raise self._wrong_type(where, values, "a list with one number for each step")
        return values

    def _numbers(self, where: str, values: list[Any]) -> Floats:
        if len(values) > MAX_ACTUAL_STEPS:
            raise self._refusal("over_limit", f"{where} has {len(values)} steps; split it over several messages")
        if not set(map(type, values)) <= {float, type(None)}:
            index = next(index for index, value in enumerate(values) if not isinstance(value, float | None))
            raise self._wrong_type(f"{where}[{index}]", values[index], "a number without quotes, or null")
        if not all(map(math.isfinite, filter(None, values))):
            index = next(index for index, value in enumerate(values) if not math.isfinite(value or 0))
            raise self._refusal("bad_field", f"{where}[{index}] is NaN or infinite; send null for a missing value")
        return np.array(values, dtype=float)

    def _flags(self, where: str, values: list[Any]) -> Floats:
        for index, value in enumerate(values):
            if value not in (True, False, None):
                raise self._wrong_type(f"{where}[{index}]", value, "true, false or null")
        return np.array(values, dtype=float)


def _members(value: object) -> Collection[object]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
