"""The report of a read: what it took, assumed and left out."""

import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from windspread.errors import InputError

_MOST_LISTED = 12
_HEADINGS = (
    "read", "columns", "values", "not used", "numbers", "dates", "zone", "step", "span", "sites", "issued", "capacity",
    "kept",
)  # fmt: skip
_ON_ONE_LINE = {"columns", "dates", "zone", "step", "sites"}


@dataclass
class Summary:
    """`str()` gives the text for a terminal."""

    facts: dict[str, list[str]] = field(default_factory=dict)  # lines by heading
    dropped: Counter[str] = field(default_factory=Counter)  # how many, by reason
    warnings: list[str] = field(default_factory=list)
    _among: Counter[str] = field(default_factory=Counter)
    _remedies: dict[str, str] = field(default_factory=dict)

    def note(self, heading: str, line: str) -> None:
        if line not in self.facts.setdefault(heading, []):
            self.facts[heading].append(line)

    def drop(self, reason: str, count: int) -> None:
        if count:
            self.dropped[reason] += int(count)

    def lose(self, reason: str, count: int, among: int, remedy: str) -> None:
        """Like `drop`, for what the user did not ask to leave out. `among` counts those that were kept too."""
        self.drop(reason, count)
        self._among[reason] += int(among)
        if count:
            self._remedies[reason] = remedy

    def raise_if_mostly_lost(self) -> None:
        for reason, remedy in self._remedies.items():
            if 2 * self.dropped[reason] > self._among[reason]:
                lost = f"{self.dropped[reason]:,} of {self._among[reason]:,}"
                raise InputError(printable(f"most would be lost, as {lost} are {reason}; {remedy}"))

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def __str__(self) -> str:
        dropped = [f"{count:,} {reason}" for reason, count in self.dropped.items()] or ["nothing"]
        facts = {heading: self.facts[heading] for heading in _HEADINGS if heading in self.facts}
        facts |= {heading: [listed(facts[heading], "; ")] for heading in facts.keys() & _ON_ONE_LINE}
        sections = {**facts, "dropped": dropped, "warning": self.warnings}
        return "\n".join(
            printable(f"{heading + ':':<10}{line}") for heading, lines in sections.items() for line in _cut(lines)
        )


class ErrorCollector:
    """Collects the `InputError`s of several steps, so that the user learns every needed option at once."""

    def __init__(self) -> None:
        self._lines: dict[str, None] = {}

    @contextmanager
    def collecting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self._lines.update(dict.fromkeys(str(error).split("\n")))

    def raise_if_any(self) -> None:
        if self._lines:
            raise InputError("\n".join(printable(line) for line in self._lines))


def flag(name: str, value: str) -> str:
    """An option, ready to be pasted into a shell."""
    return f"--{name} {shlex.quote(value)}"


def listed(names: Iterable[object], joint: str = ", ") -> str:
    return joint.join(_cut([str(name) for name in names]))


def printable(text: str) -> str:
    """The text with control characters escaped, so that a file cannot send them to the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _cut(lines: list[str]) -> list[str]:
    return lines if len(lines) <= _MOST_LISTED else [*lines[:_MOST_LISTED], f"and {len(lines) - _MOST_LISTED} more"]
