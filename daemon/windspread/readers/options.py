"""What a user may say about how to read files: flags on a command, or the `read` key of a fleet."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from functools import cache
from typing import Annotated, Any, Literal, Self, TypeVar, get_args
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, ValidationError

from windspread.domain.limits import TOTAL, check_area_name, check_input_name, check_name
from windspread.domain.settings import Duration, Settings, SiteKind
from windspread.domain.times import DAY, HOUR, MINUTE, parse_duration
from windspread.errors import InputError

Value = TypeVar("Value")

ROLES = (
    "start", "end", "date", "time", "period", "issued", "lead",
    "site", "product", "forecast", "actual", "capacity", "curtailed", "input",
)  # fmt: skip
_ROLE_SPELLINGS = {
    "timestamp": "start", "datetime": "start", "hour": "period", "hour_ending": "period",
    "issue": "issued", "issue_time": "issued", "actuals": "actual",
}  # fmt: skip
KINDS: tuple[str, ...] = get_args(SiteKind)
# MW, or MWh, in one of each.
UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "Wh": 1e-6, "kWh": 1e-3, "MWh": 1.0, "GWh": 1e3}
PER_UNIT = {"pu": 1.0, "%": 0.01}


@dataclass(frozen=True)
class Mapped:
    """One `--map`."""

    role: str
    column: str
    name: str | None = None  # of the product, or of the input


@dataclass(frozen=True)
class IssueRule:
    """Issued `lead` before each start; or, with a `clock`, at that local time on the day `lead` before."""

    lead: int
    clock: int | None = None


def parse_zone(text: str) -> tzinfo:
    """A name such as `Europe/Berlin`, or a fixed offset such as `UTC+10` or `-05:00`."""
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", text.strip().upper()):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if name := _zone_names().get(text.strip().lower()):
        return ZoneInfo(name)
    raise InputError(f"{text!r} is not a time zone; write a name such as Europe/Berlin, UTC, or an offset: UTC+10")


@cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


def parse_mapping(text: str) -> Mapped:
    left, column = _pair(text, "ROLE=COLUMN")
    spelled, _, name = left.partition(":")
    role = spelled.lower().replace("-", "_").removesuffix("_mw")
    role = _ROLE_SPELLINGS.get(role, role)
    if role not in ROLES:
        raise InputError(f"{spelled!r} is not a role; use one of {', '.join(ROLES)}")
    if role == "input":
        if not name:
            raise InputError(f"an input needs a name; write input:NAME={column}")
        return Mapped(role, column, check_input_name(name))
    if name and role != "forecast":
        raise InputError(f"only a forecast has a product; write {role}={column}")
    return Mapped(role, column, check_name(name) if name else None)


def parse_filter(text: str) -> tuple[str, str]:
    return _pair(text, "COLUMN=VALUE")


def parse_issue_rule(text: str) -> IssueRule:
    if daily := re.fullmatch(r"(?:D-(\d{1,2})[ T@])?([01]?\d|2[0-3]):([0-5]\d)", text.upper()):
        return IssueRule(int(daily[1] or 1) * DAY, int(daily[2]) * HOUR + int(daily[3]) * MINUTE)
    try:
        return IssueRule(parse_duration(text))
    except InputError:
        raise InputError(f"{text!r} is no issue time; write 11:00 (the day before), D-2@11:00, or a lead: 1h") from None


def parse_unit(text: str) -> str:
    units = {unit.lower(): unit for unit in (*UNITS, *PER_UNIT)}
    name = text.lower().removesuffix("h/h")  # Nordic operators write MWh/h for MW
    if name not in units:
        raise InputError(f"{text!r} is not a unit; use one of {', '.join(units.values())}")
    return units[name]


def parse_capacity(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text) or not 0.001 <= float(text) <= 1e7:
        raise InputError(f"{text!r} is not a capacity; write a positive number of MW, such as 148.3")
    return float(text)


def parse_kind(text: str) -> tuple[str, str]:
    """The site, which may be empty, and the kind in `[SITE=]KIND`."""
    site, _, kind = (part.strip() for part in text.rpartition("="))
    if kind.lower() not in KINDS and (site or kind.lower() != "all"):
        raise InputError(f"{kind!r} is not a kind of site; use one of {', '.join(KINDS)}{'' if site else ', all'}")
    return site, kind.lower()


def keyed(entries: tuple[str, ...], parse: Callable[[str], Value]) -> dict[str, Value]:
    """Entries written `[KEY=]VALUE`. One without a key is filed under the empty key."""
    parts = (entry.rpartition("=") for entry in entries)
    return {key.strip(): parse(value.strip()) for key, _, value in parts}


def _pair(text: str, form: str) -> tuple[str, str]:
    left, _, right = text.partition("=")
    if not (left.strip() and right.strip()):
        raise InputError(f"{text!r} is not of the form {form}")
    return left.strip(), right.strip()


def _role_and_unit(entry: str) -> None:
    if set(keyed((entry,), parse_unit)) - {"", "forecast", "actual", "capacity"}:
        raise InputError(f"{entry!r} names no role with a unit; write forecast=, actual= or capacity= before it")


def _known_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise InputError(f"{name!r} is not an encoding; write one such as utf-8, cp1252 or shift_jis") from None


def _checked(parse: Callable[[str], object]) -> AfterValidator:
    """Keeps the text as it was written, once `parse` accepts it."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _as_entries(value: object) -> object:
    """One entry, a list of them or a mapping, all as the flags spell them."""
    if isinstance(value, dict):
        listed = {key: each if isinstance(each, list | tuple) else [each] for key, each in value.items()}
        return [f"{key}={entry}" for key, entries in listed.items() for entry in entries]
    return [str(value)] if isinstance(value, str | int | float) else value


Entries = Annotated[tuple[Value, ...], BeforeValidator(_as_entries)]


class ReadOptions(Settings):
    """Each field is also a flag: `date_order` is `--date-order`."""

    timezone: Annotated[str, _checked(parse_zone)] | None = None
    site: Annotated[str, _checked(lambda name: name == TOTAL or check_area_name(name))] | None = None
    map: Entries[Annotated[str, _checked(parse_mapping)]] = ()
    where: Entries[Annotated[str, _checked(parse_filter)]] = ()
    kind: Entries[Annotated[str, _checked(parse_kind)]] = ()
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    stamps: Literal["start", "end"] | None = None
    step: Annotated[Duration, Field(gt=0)] | None = None
    unit: Entries[Annotated[str, _checked(_role_and_unit)]] = ()
    capacity: Entries[Annotated[str, _checked(lambda entry: keyed((entry,), parse_capacity))]] = ()
    issue_time: Entries[Annotated[str, _checked(lambda entry: keyed((entry,), parse_issue_rule))]] = ()
    repeats: Literal["first", "last"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, _checked(_known_encoding)] | None = None
    sheet: Entries[str] = ()
    _kept: frozenset[str] = PrivateAttr(frozenset())  # the fields that came from a configuration

    @classmethod
    def from_flags(cls, **flags: Any) -> Self:
        """Flags that are None were not given. A wrong one raises `InputError`."""
        try:
            return cls.model_validate({name: value for name, value in flags.items() if value not in (None, [])})
        except ValidationError as error:
            first = error.errors()[0]
            flag = str(first["loc"][0]).replace("_", "-")
            raise InputError(f"--{flag}: {first['msg'].removeprefix('Value error, ')}") from None

    def over(self, kept: "ReadOptions") -> "ReadOptions":
        """These options, with those of a configuration for every field that is not set here."""
        merged = kept.model_copy(update={name: getattr(self, name) for name in self.model_fields_set})
        merged._kept = frozenset(kept.model_fields_set - self.model_fields_set)
        return merged

    def for_history_tables(self) -> "ReadOptions":
        """Without the options from a configuration: they are for a publisher's files, and would misread our own."""
        return self.model_copy(update={name: ReadOptions.model_fields[name].default for name in self._kept})

    def kinds(self) -> list[str]:
        """The kinds that `--kind` asks for, in the order of `KINDS`."""
        asked = {kind for site, kind in map(parse_kind, self.kind) if not site}
        return [kind for kind in KINDS if asked & {kind, "all"}]

    def mapped(self, *roles: str) -> list[Mapped]:
        return [entry for entry in map(parse_mapping, self.map) if entry.role in roles]
