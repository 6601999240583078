"""A turbine's status messages: what makes two the same, and which of them are unusual."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from msgspec import Struct

from turbinewatch.times import DAY, HOUR, format_time

LONGEST_TEXT, LONGEST_CODE = 2000, 128
_LONGEST_LINE = 200
# Whether a message is routine is judged from this much of the log.
USUAL_OVER = 30 * DAY
# A message is routine if it came in a tenth of the log's quarter-days, and in three at least.
# Counting periods, and not messages, keeps one burst from making a fault's message routine.
_PERIOD, _ROUTINE_SHARE, _LEAST_PERIODS = 6 * HOUR, 0.1, 3
# With the spaces that pad it. A sign after a word, as in `E-12`, is a hyphen.
_NUMBER = re.compile(r" *(?:(?<!\w)[-+])?\d+(?:[.,]\d+)?")
_CODE_AS_TEXT = re.compile(
    r"(?i)(?:(?:alarm|error|fault|warning|event|status|state|code|[a-z]{1,3})[ #_-]*){0,2}\d+"
)

# A code, and a text without its numbers.
MessageKind = tuple[str, str]


class StatusMessage(Struct, array_like=True, frozen=True, gc=False):
    """One line of a controller's log. `code` is empty if it has none. Times are whole µs."""

    time: int
    code: str
    text: str
    end: int | None = None

    @property
    def identity(self) -> tuple[int, str, str]:
        return self.time, self.code, self.text

    @property
    def kind(self) -> MessageKind:
        """Controllers write readings into the text. `Error 417` without a code keeps its number."""
        is_code = not self.code and _CODE_AS_TEXT.fullmatch(self.text)
        return self.code, self.text if is_code else _NUMBER.sub("#", self.text)

    @property
    def words(self) -> str:
        """On one short line, for a sentence or a table."""
        line = f"{self.text} (code {self.code})" if self.text and self.code else self.text
        line = "".join(each if each.isprintable() else " " for each in line or f"Code {self.code}")
        line = " ".join(line.split())
        return line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 1] + "…"

    def as_plain(self) -> dict[str, Any]:
        end = None if self.end is None else format_time(self.end)
        time = format_time(self.time)
        return {"time": time, "code": self.code or None, "text": self.text, "end": end}


def once_each(messages: Iterable[StatusMessage]) -> list[StatusMessage]:
    """In time order. Of repeats, the latest `end` stands, whichever came first.

    >>> once_each([StatusMessage(5, "", "Stop", 9), StatusMessage(5, "", "Stop")])
    [StatusMessage(time=5, code='', text='Stop', end=9)]
    """
    in_order = sorted(messages, key=lambda message: (message.identity, message.end or 0))
    return list({message.identity: message for message in in_order}.values())


def routine_kinds(log: Iterable[StatusMessage]) -> set[MessageKind]:
    periods: defaultdict[MessageKind, set[int]] = defaultdict(set)
    days = set()
    for message in log:
        periods[message.kind].add(message.time // _PERIOD)
        days.add(message.time // DAY)
    least = max(_LEAST_PERIODS, _ROUTINE_SHARE * len(days) * DAY / _PERIOD)
    return {kind for kind, own in periods.items() if len(own) >= least}


@dataclass
class Folded:
    """Messages of one kind."""

    first: StatusMessage
    last: StatusMessage
    count: int = 0

    @property
    def words(self) -> str:
        return self.first.words + (f", {self.count:,} times" if self.count > 1 else "")

    def as_plain(self) -> dict[str, Any]:
        return self.first.as_plain() | {"count": self.count, "last": format_time(self.last.time)}


def fold(messages: Sequence[StatusMessage]) -> list[Folded]:
    """Both are in time order."""
    kinds: dict[MessageKind, Folded] = {}
    for message in messages:
        folded = kinds.setdefault(message.kind, Folded(message, message))
        folded.last, folded.count = message, folded.count + 1
    return list(kinds.values())
