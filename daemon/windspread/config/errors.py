"""What is wrong with a configuration, in words that name the line, the key and the remedy."""

from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from windspread.config.yaml_text import Document, Place
from windspread.messages.notices import nearest, quoted

_SHOWN = 10
_WANTED = {
    "dict_type": "names with their keys, as `name: {key: value}`",
    "tuple_type": "a list, such as [a, b]",
    "list_type": "a list, such as [a, b]",
    "float_parsing": "a number, with a point for decimals and no unit",
    "int_parsing": "a whole number",
    "bool_parsing": "true or false",
}
_BOUNDS = {"gt": "above {}", "ge": "of {} or more", "lt": "below {}", "le": "of {} or less"}


def explain(error: ValidationError, model: type[BaseModel], document: Document) -> list[str]:
    """One line for each fault, in the order of the file."""
    faults = sorted(_distinct(error.errors()), key=lambda fault: document.line_of(fault["loc"]))
    lines = [
        f"line {document.line_of(fault['loc'])}: {_dotted(fault['loc'])}: {_advice(fault, model)}"
        for fault in faults[:_SHOWN]
    ]
    return lines + ([f"and {len(faults) - _SHOWN} more"] if len(faults) > _SHOWN else [])


def sections(model: type[BaseModel]) -> Iterator[tuple[str, type[BaseModel]]]:
    """Each key of `model` that has keys of its own, with the class that holds those."""
    for key, field in model.model_fields.items():
        yield from ((key, inner) for inner in _models_in(field.annotation))


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _distinct(faults: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without what follows from another fault: a key missing as it is misspelt, a list left short by a bad item."""
    unknown = [fault["loc"] for fault in faults if fault["type"] == "extra_forbidden"]
    parents = {fault["loc"][:-1] for fault in faults}

    def follows(fault: ErrorDetails) -> bool:
        place = fault["loc"]
        if fault["type"] == "missing":
            return nearest(str(place[-1]), [str(each[-1]) for each in unknown if each[:-1] == place[:-1]]) is not None
        return fault["type"] == "too_short" and place in parents

    return [fault for fault in faults if not follows(fault)]


def _dotted(place: Place) -> str:
    # Without a space after its colon, a value is read as part of the key, and it may be a password.
    parts = (str(part).partition(":")[0] if place[0] == "mqtt" else str(part) for part in place if part != "[key]")
    return ".".join(part if part.isprintable() and len(part) <= 64 else quoted(part) for part in parts) or "the file"


def _advice(fault: ErrorDetails, model: type[BaseModel]) -> str:
    kind, given = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        return _unknown_key(fault["loc"], model)
    if kind == "missing":
        return "this key is required; add it"
    if kind == "too_short" or given in ({}, None):
        return "it is empty; fill it in, or drop the key if it has a default"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    wanted = _wanted(fault, model)
    # Under mqtt, a value in the wrong place could be a password.
    found = quoted(given) if isinstance(given, str) and fault["loc"][:1] != ("mqtt",) else "this"
    return f"{found} will not do; write {wanted}" if wanted != fault["msg"] else wanted.lower()


def _wanted(fault: ErrorDetails, model: type[BaseModel]) -> str:
    if fault["type"] == "model_type":
        return f"keys, as in `{{{_keys_at(fault['loc'], model)[0]}: ...}}`" if fault["loc"] else "keys, as `key: value`"
    for name, bound in fault.get("ctx", {}).items():
        if name in _BOUNDS:
            return f"a value {_BOUNDS[name].format(f'{bound:.10g}')}"
    return _WANTED.get(fault["type"]) or fault["msg"].removeprefix("Input should be ")


def _unknown_key(place: Place, model: type[BaseModel]) -> str:
    key = str(place[-1])
    if key == "password":
        return "a password does not belong in this file; use mqtt.password_file or mqtt.password_env"
    if ":" in key:
        return "unknown key; put a space after the colon"
    if key.isdecimal():
        return "unknown key; if it is the end of a number, write a decimal point and no comma"
    known = _keys_at(place[:-1], model)
    meant = nearest(key, known)
    return f"unknown key; did you mean {meant}?" if meant else f"unknown key; drop it, or use one of {', '.join(known)}"


def _keys_at(place: Place, model: type[BaseModel]) -> list[str]:
    while place:
        key, annotation = str(place[0]), model.model_fields[str(place[0])].annotation
        # Under `sites` or `ramps`, a name or a position comes before the section's own keys.
        place = place[2 if getattr(annotation, "__origin__", None) in (dict, tuple, list) else 1 :]
        model = dict(sections(model))[key]
    return list(model.model_fields)
