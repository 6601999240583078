"""The syntax of InfluxDB's line protocol: `measurement,tag=value field=1.5,other=2i 1700000000`."""

import math
import re
from array import array
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.signals import is_only_in_scada
from turbinewatch.sources.wire import event_lines, line_scan, quality

_LONGEST_LINE = 128 * 1024
_MOST_LISTED = 100

# No group takes a possessive quantifier here. Debian 12's Python, which is 3.11.2, lets
# one keep the text of a repetition that failed, and then reads `power=1480,5` as `power=1480`.
_NAME = rb"(?:[^\\,= \n]++|\\.)+"
_VALUE = rb'"(?:[^"\\]++|\\(?s:.))*"|[^", \r\n]++'
_FIELD = re.compile(rb"(%s)=(%s)" % (_NAME, _VALUE))
_PAIR = rb"%s=(?:%s)" % (_NAME, _VALUE)
_LINE = re.compile(
    rb"[ \t]*+((?:[^\\ \n]++|\\.)+) ++(%s(?:,%s)*)(?: ++(\S++))?[ \t\r]*+\n" % (_PAIR, _PAIR)
)
_NO_DATA = re.compile(rb"[ \t\r]*+(?:#.*+)?\n")
_HEAD = re.compile(rb"((?:[^\\,]++|\\.)+)((?:,%s=(?:[^\\,]++|\\.)+)*)" % _NAME)
_TAG = re.compile(rb",(%s)=((?:[^\\,]++|\\.)+)" % _NAME)
_NUMBER = re.compile(rb"([+-]?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?)[iu]?")
_DECIMAL_COMMA = re.compile(rb"=[+-]?\d++,\d++(?:[, \r]|$)")
_STAMP = re.compile(rb"-?\d{1,19}")
_ESCAPE = re.compile(rb"\\([,= ])")
_BOOLEANS = frozenset(b"t T true True TRUE f F false False FALSE".split())
# Stands for a line without a time.
UNSTAMPED = -(2**63)


@dataclass
class BadLines:
    """The first few bad lines, and how many there are."""

    causes: dict[int, str] = field(default_factory=dict)
    unlisted: int = 0

    def add(self, number: int, cause: object) -> None:
        if len(self.causes) < _MOST_LISTED:
            self.causes.setdefault(number, str(cause))
        else:
            self.unlisted += 1

    def add_all(self, numbers: Times, cause: object) -> None:
        for number in numbers[:_MOST_LISTED].tolist():
            self.add(number, cause)
        self.unlisted += len(numbers[_MOST_LISTED:])

    def messages(self) -> list[str]:
        listed = [f"line {number}: {cause}" for number, cause in sorted(self.causes.items())]
        return listed + ([f"and {self.unlisted} more"] if self.unlisted else [])


@dataclass(slots=True)
class Lines:
    """Lines with the same measurement, tags and numeric fields."""

    head: bytes
    keys: tuple[bytes, ...]
    # Each line's number in the body, counted from 1.
    numbers: Times
    stamps: Times
    # Field, line.
    values: Floats


def text(name: bytes) -> str:
    try:
        return (_ESCAPE.sub(rb"\1", name) if b"\\" in name else name).decode()
    except UnicodeDecodeError:
        raise InputError("a name is not UTF-8") from None


def read_head(head: bytes) -> tuple[str, dict[str, str]]:
    """The measurement and the tags."""
    match = _HEAD.fullmatch(head)
    if not match:
        raise InputError("expected measurement,tag=value before the first space")
    return text(match[1]), {text(key): text(value) for key, value in _TAG.findall(match[2])}


def read_regular(body: bytes, lines: int, fields: int, most_fields: int) -> list[Lines] | None:
    """The usual batch, quickly: plain numbers and a time on every line. None for any other.

    The body has at most `lines` lines and `fields` fields, and a line may have `most_fields`.
    """
    scanned = line_scan.scan(body, lines, fields, _LONGEST_LINE)
    if scanned is None:
        return None
    shapes: dict[bytes, int] = {}
    of_line = np.array([shapes.setdefault(s, len(shapes)) for s in scanned.shapes])[scanned.runs]
    by_shape, found = np.argsort(of_line, kind="stable"), []
    edges = pairwise([0, *np.bincount(of_line).cumsum().tolist()])
    for shape, (first, last) in zip(shapes, edges, strict=True):
        head, listed = shape.split(b" ")
        keys, own = tuple(listed.split(b",")), by_shape[first:last]
        if len(keys) > most_fields or head.startswith(b"#"):
            return None
        values = scanned.values.take(scanned.firsts[own] + np.arange(len(keys))[:, None])
        found.append(Lines(head, keys, own + 1, scanned.stamps[own], values))
    return found


def read_any(
    body: bytes,
    most_fields: int,
    bad_lines: BadLines,
    signals_of: Callable[[bytes], Container[str]],
    take_event: Callable[[bytes, dict[bytes, bytes], int], None],
) -> list[Lines]:
    """Any batch, slowly. `signals_of` gives, for a line's head, the fields that must be numbers.

    `take_event` gets the head, the fields and the stamp of each status message.
    """
    groups: dict[tuple[bytes, tuple[bytes, ...]], tuple[array[int], array[float]]] = {}
    body += b"\n"
    position, number = 0, 1
    while position < len(body):
        end = body.index(b"\n", position) + 1
        try:
            if not _NO_DATA.match(body, position):
                line = _LINE.match(body, position, position + _LONGEST_LINE)
                if not line:
                    raise InputError(_why_not_a_line(body[position:end]))
                # A text field may hold line breaks.
                end = line.end()
                stamp = _read_stamp(line[3])
                fields = line[2]
                if event_lines.is_message(line[1], fields):
                    take_event(line[1], dict(_FIELD.findall(fields)), stamp)
                    fields = b""
                keys, values, others = _read_fields(fields, most_fields)
                if keys:
                    group = groups.setdefault((line[1], keys), (array("q"), array("d")))
                    group[0].extend((number, stamp))
                    group[1].extend(values)
                if others:
                    _refuse_signals(others, signals_of(line[1]))
        except InputError as error:
            bad_lines.add(number, error)
        number += body.count(b"\n", position, end)
        position = end
    found = []
    for (head, keys), (places, numeric) in groups.items():
        numbers, stamps = np.array(places).reshape(-1, 2).T
        columns = np.array(numeric).reshape(-1, len(keys)).T
        found.append(Lines(head, keys, numbers, stamps, columns))
    return found


def _why_not_a_line(line: bytes) -> str:
    if len(line) > _LONGEST_LINE:
        return f"longer than {_LONGEST_LINE} bytes"
    if _DECIMAL_COMMA.search(line):
        return "a number has a comma in it; write 1480.5, with a point"
    return "expected measurement,tag=value field=value time"


def _read_stamp(stamp: bytes | None) -> int:
    if stamp is None:
        return UNSTAMPED
    if not _STAMP.fullmatch(stamp) or abs(int(stamp)) >= 2**63:
        raise InputError(f"{stamp[:30].decode(errors='replace')!r} is not a timestamp")
    return int(stamp)


def _refuse_signals(keys: list[bytes], signals: Container[str]) -> None:
    for name in map(text, keys):
        if name in signals or is_only_in_scada(name):
            raise InputError(f"{name}: text or a boolean is not stored; send a number, unquoted")


def _read_fields(fields: bytes, most: int) -> tuple[tuple[bytes, ...], list[float], list[bytes]]:
    """The numeric fields' keys and values, and the keys of text and booleans.

    A value that a text or boolean field marks as bad is NaN.
    """
    keys, values, others, bad_marks = [], [], [], []
    for key, value in _FIELD.findall(fields):
        if number := _NUMBER.fullmatch(value):
            keys.append(key)
            values.append(float(number[1]))
        elif value.startswith(b'"') or value in _BOOLEANS:
            others.append(key)
            if quality.marks_bad(name := text(key), value.decode(errors="replace")):
                bad_marks.append(name)
        else:
            raise InputError(f"{text(key)[:70]}: {text(value)[:30]!r} is not a number")
    if len(keys) > most:
        raise InputError(f"more than the {most} fields that are allowed")
    if bad_marks:
        for index in quality.fields_marked_by(bad_marks, list(map(text, keys))):
            values[index] = math.nan
    return tuple(keys), values, others
