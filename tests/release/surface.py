"""The outside of the package as lines of text, so that a release's can be kept and looked for in later versions."""

import dataclasses
import inspect
import json
import re
import typing

from pydantic import BaseModel

import windspread

# The library's page says that these are not for users to call.
_PRIVATE_CONSTRUCTORS = {"History", "Model", "Outlook", "Distribution", "Mixture"}


def _parameters(name, function):
    """A line for each way to pass each parameter, with its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.POSITIONAL_ONLY):
            yield f"{name}({each.name}) at {place}"
        elif each.kind == each.KEYWORD_ONLY:
            yield f"{name}({each.name})"
        else:
            yield f"{name}({each.kind.description})"
        if each.default is not each.empty:
            yield f"{name}({each.name}) = {each.default!r}"


def library():
    for name in windspread.__all__:
        thing = getattr(windspread, name)
        yield name
        if not inspect.isclass(thing):
            yield from _parameters(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-2])
        elif issubclass(thing, BaseModel):
            yield from settings(thing, f"{name}.")
        else:
            if name not in _PRIVATE_CONSTRUCTORS:
                yield from _parameters(name, thing)
            fields = [each.name for each in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            for member in sorted(each for each in {*dir(thing), *fields} if not each.startswith("_")):
                yield f"{name}.{member}"
                if inspect.isroutine(method := getattr(thing, member, None)):
                    yield from _parameters(f"{name}.{member}", method)


def commands(group):
    for name, command in group.commands.items():
        yield name
        yield from (f"{name} {flag}" for each in command.params for flag in each.opts if flag.startswith("-"))


def _models_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from _models_in(inner)


def settings(model, before=""):
    for key, field in model.model_fields.items():
        yield before + key
        for inner in _models_in(field.annotation):
            yield from settings(inner, f"{before}{key}.")


def codes(docs):
    """From the tables of the page on messages, which another test holds to the code."""
    page = (docs / "messages.md").read_text()
    for table in re.findall(r"^\| (?:Code|Warning) \|.*?\n\n", page, re.MULTILINE | re.DOTALL | re.IGNORECASE):
        yield from re.findall(r"^\| `(\w+)` \|", table, re.MULTILINE)


def _properties(node):
    for key, inner in node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ():
        yield from inner if key == "properties" else ()
        yield from _properties(inner)


def messages(docs):
    """Topics and fields, from the published schemas, which another test holds to the code."""
    for path in sorted((docs / "schemas").glob("*.json")):
        schema = json.loads(path.read_text())
        yield from (channel["address"] for channel in schema.get("channels", {}).values())
        yield from (f"{path.stem}.{field}" for field in _properties(schema))
