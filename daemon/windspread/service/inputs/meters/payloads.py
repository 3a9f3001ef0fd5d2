"""The number and the time in a meter's payload, which is a bare number or JSON."""

import codecs
import json
import math
import re
from contextlib import suppress
from datetime import datetime

import orjson

from windspread.domain.times import parse_time
from windspread.errors import InputError
from windspread.messages.notices import quoted
from windspread.messages.text import decode_text

MAX_PAYLOAD_BYTES = 2**20
# A clock that was never set starts in 1970 or 2000.
EARLIEST_TIME = parse_time("2001-01-01T00:00:00Z")
# Each run of digits is taken once and for all, or a long one with a letter behind it would take hours.
_NUMBER = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[+-]?[0-9]++)?", re.IGNORECASE)
_NO_READING = ("", "null", "nan", "none")
# As seconds this is the year 5138, and as milliseconds 1973.
_LEAST_MILLISECONDS = 1e11


def parse_payload(payload: bytes) -> object:
    """The JSON value in it or, if it is not JSON, its text. Raises `InputError` if it is neither."""
    with suppress(orjson.JSONDecodeError):
        return orjson.loads(payload)
    # Some controllers end their text with a zero byte, or pad it with them.
    unpadded = payload.rstrip(b"\0")
    is_wide = payload.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in unpadded
    try:
        text = decode_text(payload if is_wide else unpadded)
    except UnicodeDecodeError:
        raise InputError("the payload is not text; for Sparkplug B, use the keys sparkplug and metric") from None
    with suppress(ValueError, RecursionError):
        return json.loads(text)  # unlike orjson, it takes NaN
    return text


def field_at(content: object, path: str) -> object:
    """The value at a path such as `data.power` or `phases.0.kw`, where a key may hold dots too. Raises `InputError`."""
    found, rest = content, path.split(".") if path else []
    if rest and isinstance(content, str):
        raise InputError(
            f"the payload is not a valid JSON object, so it has no field {quoted(path)}: {quoted(content)}"
        )
    while rest:
        if isinstance(found, list) and rest[0].isdecimal() and int(rest[0]) < len(found):
            found, rest = found[int(rest[0])], rest[1:]
            continue
        keys = found if isinstance(found, dict) else {}
        used = next((count for count in range(1, len(rest) + 1) if ".".join(rest[:count]) in keys), 0)
        if not used:
            has = f"it has {', '.join(map(quoted, list(keys)[:8]))}" if keys else f"it holds {_shown(found)}"
            raise InputError(f"the payload has no field {quoted(path)} ({has}); windspread listen shows the fields")
        found, rest = keys[".".join(rest[:used])], rest[used:]
    return found


def number_in(value: object) -> float:
    """A number, or text that spells one; NaN for null or no text. Raises `InputError` for anything else."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(str(value)) if isinstance(value, int) else value  # by way of text, a huge one is infinite
    if value is None or (isinstance(value, str) and value.strip().lower() in _NO_READING):
        return math.nan
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        return float(value)
    if isinstance(value, dict | list):
        raise InputError(f"{_shown(value)} is not a number; name one field of it with the key value")
    raise InputError(f"{_shown(value)} is not a number; send digits with a point for decimals, and no unit")


def time_in(value: object) -> float:
    """Unix seconds, from RFC 3339 or from Unix seconds or milliseconds. Raises `InputError`."""
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
        with suppress(ValueError, OverflowError):
            if (moment := datetime.fromisoformat(value.strip().upper())).tzinfo:
                return moment.timestamp()
    else:
        with suppress(InputError):
            if math.isfinite(number := number_in(value)):
                return number / 1000 if number >= _LEAST_MILLISECONDS else number
    raise InputError(
        f"{_shown(value)} is not a time; send RFC 3339 with an offset, such as 2026-01-05T17:00:00Z, or Unix seconds "
        "or milliseconds"
    )


def _shown(value: object) -> str:
    kinds: dict[type, str] = {dict: "an object", list: "a list"}
    return kinds.get(type(value)) or quoted(value if isinstance(value, str) else json.dumps(value))
