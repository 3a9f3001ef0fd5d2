"""YAML read as people mean it: every scalar stays text, so `NO`, `007` and `1.10` are names like any other.

The settings turn text into numbers and switches where they expect one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import yaml

from windspread.errors import InputError
from windspread.messages.notices import quoted
from windspread.messages.text import decode_text

MAX_BYTES = 2 * 2**20
# Counted with aliases expanded: a few lines of them can stand for billions of values.
MAX_VALUES = 200_000
_CORE_TAG = re.compile(r"tag:yaml\.org,2002:\w+")
_NULL, _MERGE = "tag:yaml.org,2002:null", "tag:yaml.org,2002:merge"

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class Document:
    content: Any
    lines: Mapping[Place, int]

    def line_of(self, place: Place) -> int:
        """The line of that key, or else of the nearest key around it."""
        return next((self.lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in self.lines), 1)


def parse_yaml(data: bytes) -> Document:
    """Raises `InputError`, whose message begins with the line. It never quotes the line, which may hold a secret."""
    text = _with_plain_spaces(_text(data))
    builder = _Builder()
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        return Document({} if root is None else builder.build(root, ()), builder.lines)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error) from None
    except yaml.reader.ReaderError as error:
        raise _at(text.count("\n", 0, error.position) + 1, "there is a control character; delete it") from None
    except RecursionError:
        raise _at(1, "the file is nested without end; look for an alias inside its own anchor") from None


def dump_yaml(content: Mapping[str, Any]) -> str:
    """Text that `parse_yaml`, or any other YAML reader, reads back with the same names."""
    return yaml.dump(dict(content), Dumper=_Dumper, sort_keys=False, allow_unicode=True, default_flow_style=None)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


# YAML 1.2 reads numbers into more spellings than PyYAML quotes by itself, such as 08 and 1e3.
_Dumper.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"\d+([eE]\d+)?$"), list("0123456789"))


def _at(line: int, message: str) -> InputError:
    return InputError(f"line {line}: {message}")


def _text(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise _at(1, f"the file has more than {MAX_BYTES} bytes; check that it is the configuration")
    try:
        return re.sub(r"\r\n?", "\n", decode_text(data))
    except UnicodeDecodeError as error:
        raise _at(data.count(b"\n", 0, error.start) + 1, "this is not Unicode text; save the file as UTF-8") from None


def _with_plain_spaces(text: str) -> str:
    """A tab between words is a space. In an indent its width is a guess, unless brackets give the structure."""
    indented = re.search(r"^ *+\t[ \t]*+[^\s#]", text, re.MULTILINE)
    if indented and not text.lstrip().startswith("{"):
        raise _at(text.count("\n", 0, indented.start()) + 1, "this line is indented with a tab; indent with spaces")
    # Text copied from a web page has no-break spaces, which YAML would take for part of a key or a value.
    return re.sub(r"(?<![^\s:,-])\xa0", " ", text.replace("\t", " "))


def _syntax_error(error: yaml.MarkedYAMLError) -> InputError:
    marks = [mark.line + 1 for mark in (error.problem_mark, error.context_mark) if mark] or [1]
    begun = f" in what begins on line {marks[-1]}" if marks[-1] != marks[0] else ""
    remedy = "check the indent, the brackets and the space after each colon, and quote text that holds any of :#,[]{}"
    return _at(marks[0], f"this is not valid YAML ({error.problem}{begun}); {remedy}")


class _Builder:
    def __init__(self) -> None:
        self.lines: dict[Place, int] = {}
        self._count = 0

    def build(self, node: yaml.Node, place: Place) -> Any:
        self._count += 1
        if self._count > MAX_VALUES:
            raise _at(_line(node), f"with its aliases the file holds more than {MAX_VALUES} values; use fewer aliases")
        if not _CORE_TAG.fullmatch(node.tag):
            raise _at(_line(node), f"the tag {quoted(node.tag)} has no meaning here; drop it, or quote the text")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            self.lines |= {(*place, index): _line(item) for index, item in enumerate(node.value)}
            return [self.build(item, (*place, index)) for index, item in enumerate(node.value)]
        return node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if key.tag == _MERGE:
                inherited = self._merged(value, place) | inherited
                continue
            if not isinstance(key, yaml.ScalarNode):
                raise _at(_line(key), "a key must be plain text; quote a name that holds brackets")
            where = (*place, key.value)
            if key.value in own:
                raise _at(_line(key), f"{quoted(key.value)} is already set on line {self.lines[where]}; keep only one")
            self.lines[where] = _line(key)
            # A key with nothing after it is a section with no keys yet.
            own[key.value] = (None if value.value else {}) if value.tag == _NULL else self.build(value, where)
        return inherited | own

    def _merged(self, node: yaml.Node, place: Place) -> dict[str, Any]:
        sources = node.value if isinstance(node, yaml.SequenceNode) else [node]
        if not all(isinstance(source, yaml.MappingNode) for source in sources):
            raise _at(_line(node), "<< merges sections; give it the alias of one, or a list of them")
        return {key: value for source in reversed(sources) for key, value in self.build(source, place).items()}


def _line(node: yaml.Node) -> int:
    return int(node.start_mark.line) + 1
