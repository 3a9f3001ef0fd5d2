"""The conditions that a product's answers carried, as spans of time."""

from collections.abc import Sequence
from typing import Any

from windspread.domain.times import format_time
from windspread.models.conditions.condition import Condition


def episodes(held: Sequence[tuple[int, Sequence[Condition]]]) -> list[dict[str, Any]]:
    """An entry for each unbroken run of answers with one code at one site, from each answer's issue and conditions."""
    found: list[dict[str, Any]] = []
    lasting: dict[tuple[str, str], dict[str, Any]] = {}
    for issued, conditions in held:
        now = {(each.code, each.site): each for each in conditions}
        for key in lasting.keys() - now.keys():
            lasting.pop(key)["ended"] = format_time(issued)
        for key, each in now.items():
            if key not in lasting:
                lasting[key] = {"code": each.code, "site": each.site, "named": format_time(issued), "ended": None}
                found.append(lasting[key])
            count = lasting[key].get("answers", 0) + 1
            lasting[key] |= {
                "since": format_time(each.since),
                "answers": count,
                "value": each.value,
                "message": each.message,
            }
    return found
