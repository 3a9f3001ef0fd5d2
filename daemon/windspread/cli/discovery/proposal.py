"""Lines for `meters:`, guessed from the names and sizes of signals. Each guess is said in a comment."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub

from windspread.cli.discovery.survey import Signal
from windspread.domain.values import HIGHEST_POSSIBLE
from windspread.readers.options import UNITS

_UNIT_WORDS = {unit.lower(): unit for unit in ("W", "kW", "MW", "Wh", "kWh", "MWh")}
_POWER_WORDS = {"power", "p", "pwr", "activepower", "output", "generation", "production", "leistung", "load", "demand"}
_ENERGY_WORDS = {"energy", "counter", "yield"}
_OTHER_WORDS = {
    "reactive",
    "apparent",
    "factor",
    "setpoint",
    "limit",
    "available",
    "possible",
    "rated",
    "forecast",
    "max",
}
_SUM_WORDS = {"total", "sum", "all"}
# With no capacity to go by, a source is taken to have at most this many MW.
_LARGE_SOURCE = 1000


@dataclass(frozen=True)
class _Candidate:
    site: str
    pattern: str
    signals: Sequence[Signal]
    words: Sequence[str]  # of its field's name or, for a bare number, of its topic
    group: int  # those of one group belong together

    @property
    def rank(self) -> int:
        """2 if its name says active power, 1 if energy, 0 if neither."""
        words = {*self.words, self.signals[0].stated_unit.lower()}
        if words & _OTHER_WORDS:
            return 0
        return 1 if words & {*_ENERGY_WORDS, "wh", "kwh", "mwh"} else 2 if words & {*_POWER_WORDS, *_UNIT_WORDS} else 0


def meter_lines(signals: Iterable[Signal], capacities: Mapping[str, float], *, rebirth: bool = False) -> list[str]:
    """One line for each site, and its alternatives as comments. `capacities` are MW by configured site, if known."""
    found = sorted(_candidates(list(signals), capacities), key=lambda c: (c.site, -c.rank, -len(c.signals), c.pattern))
    any_named = any(each.rank for each in found)
    lines: list[str] = []
    served: dict[str, int] = {}  # by site: the group that is proposed
    for each in found:
        if each.rank or not any_named or (each.site in capacities and served.get(each.site, each.group) == each.group):
            chosen = served.setdefault(each.site, each.group) == each.group and (
                not capacities or each.site in capacities
            )
            lines.append(f"  {'' if chosen else '# '}- {_line(each, capacities, rebirth)}")
    return lines


def _words(name: str) -> list[str]:
    """`ActivePower_kW` gives active, power and kw."""
    parts = re.findall(r"[kM]?Wh?(?![a-z])|[A-Z]+(?![a-z])|[A-Z]?[a-z]+?(?=[kM]Wh?\b|[^a-z]|$)", name)
    return [part.lower() for part in parts]


def _candidates(signals: list[Signal], capacities: Mapping[str, float]) -> Iterator[_Candidate]:
    sites = {site.casefold(): site for site in capacities}
    groups: dict[tuple[object, ...], list[Signal]] = {}
    for signal in signals:
        groups.setdefault((signal.is_sparkplug, signal.field, *_shape(signal, sites)), []).append(signal)
    for number, group in enumerate(groups.values()):
        columns = zip(*(each.source.split("/") for each in group), strict=True)
        pattern = "/".join(column[0] if len(set(column)) == 1 else "+" for column in columns)
        levels, path = pattern.split("/"), group[0].field
        known = [sites[name.casefold()] for name in (*levels, *re.split(r"[./]", path)) if name.casefold() in sites]
        named = [level for level in levels if level and level != "+" and not _is_quantity(level)]
        site = (known or named or ["site"])[-1]
        others = (
            {each.source for each in signals if each.field == path} - {each.source for each in group}
            if len(group) > 1
            else ()
        )
        strangers = any(topic_matches_sub(pattern, source) for source in others)
        words = _words(path) if path and _is_quantity(path) else _words(f"{pattern} {path}")
        if strangers:
            # The pattern would also match something else, such as the site's total, and add it to the turbines.
            yield from (_Candidate(site, each.source, [each], words, number) for each in group)
        else:
            yield _Candidate(site, pattern, group, words, number)


def _is_quantity(name: str) -> bool:
    return bool(set(_words(name)) & {*_POWER_WORDS, *_ENERGY_WORDS, *_OTHER_WORDS, *_UNIT_WORDS, *_SUM_WORDS})


def _shape(signal: Signal, sites: Mapping[str, str]) -> Iterator[str]:
    """Its source's levels, with those blanked that may tell one turbine from another."""
    levels, after_site = signal.source.split("/"), False
    numbered = [at for at, level in enumerate(levels) if re.search(r"\d", level) and level.casefold() not in sites]
    for at, level in enumerate(levels):
        names_the_number = _is_quantity(level) or (not signal.field and at == len(levels) - 1)
        if after_site and not names_the_number:
            yield "+"
        else:
            yield re.sub(r"\d+", "+", level) if at in numbered[-1:] else level
        after_site |= level.casefold() in sites


def _line(candidate: _Candidate, capacities: Mapping[str, float], rebirth: bool) -> str:
    first, count = candidate.signals[0], len(candidate.signals)
    unit, doubts = _unit(candidate, capacities.get(candidate.site))
    if first.is_sparkplug:
        keys = {"sparkplug": candidate.pattern, "metric": first.field, "rebirth": "true" * rebirth}
    else:
        keys = {"topic": candidate.pattern, "value": first.field, "time": first.time_field or ""}
    keys = {"site": candidate.site, **keys, "unit": unit, "turbines": str(count) if count > 1 else ""}
    if candidate.site not in capacities:
        doubts.append("name the site")
    if not candidate.rank:
        doubts.append("check that this is active power")
    text = ", ".join(f"{key}: {_scalar(value)}" for key, value in keys.items() if value)
    return f"{{{text}}}" + (f"  # {'; '.join(doubts)}" if doubts else "")


def _unit(candidate: _Candidate, capacity: float | None) -> tuple[str, list[str]]:
    words = [*candidate.words, candidate.signals[0].stated_unit.lower()]
    if stated := [_UNIT_WORDS[word] for word in words if word in _UNIT_WORDS]:
        return stated[-1], []
    if candidate.rank == 1:
        return "kWh", ["the unit is a guess"]
    peak = sum(max(each.highest, 0) for each in candidate.signals)
    most = HIGHEST_POSSIBLE * (capacity or _LARGE_SOURCE)
    fitting = (unit for unit in ("MW", "kW") if peak * UNITS[unit] <= most)
    return next(fitting, "W"), ["the unit is a guess from the range"]


def _scalar(text: str) -> str:
    """As YAML reads it back inside braces."""
    plain = re.fullmatch(r"[A-Za-z0-9_][A-Za-z0-9_/+.-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())
