"""Status messages in line protocol: `events,turbine=T01 code=417i,text="Low oil" 1700000000`."""

import re
from collections.abc import Mapping

from turbinewatch.errors import InputError
from turbinewatch.status_messages import StatusMessage
from turbinewatch.times import parse_time

# How the lines of the measurement `events` begin.
HEADS = (b"events,", b"event,")
_TEXT_OR_CODE = re.compile(rb",(?:text|message|code)=")
_WHOLE_NUMBER = re.compile(r"(-?\d{1,19})(?:[iu]|\.0*)?")
_ESCAPE = re.compile(r'\\(["\\])')
_LAST = parse_time("2200-01-01T00:00:00Z")


def is_message(head: bytes, fields: bytes) -> bool:
    """With no text and no code, a line of this measurement holds signals like any other."""
    return head.startswith(HEADS) and _TEXT_OR_CODE.search(b"%b,%b" % (head, fields)) is not None


def read_message(
    tags: Mapping[str, str], fields: Mapping[bytes, bytes], time: int, unit: int
) -> StatusMessage:
    """Its parts may be tags or fields. An `end` is a date, or a count of the stamps' `unit`."""
    parts = dict(tags)
    for name in ("text", "message", "code", "end"):
        if written := fields.get(name.encode()):
            parts[name] = _plain(name, written)
    text, code = parts.get("text", parts.get("message", "")), parts.get("code", "")
    return StatusMessage(time // 1000 * 1000, code, text, _end(parts.get("end", ""), unit))


def _plain(name: str, written: bytes) -> str:
    try:
        value = written.decode()
    except UnicodeDecodeError:
        raise InputError(f"{name}: it is not UTF-8") from None
    if value.startswith('"'):
        return _ESCAPE.sub(r"\1", value[1:-1])
    number = _WHOLE_NUMBER.fullmatch(value)
    if not number:
        raise InputError(f"{name}: {value[:30]!r} is neither quoted text nor a whole number")
    return number[1]


def _end(text: str, unit: int) -> int | None:
    # Line protocol has no null, so gateways write a zero or nothing.
    if text in ("", "0"):
        return None
    try:
        if not (number := _WHOLE_NUMBER.fullmatch(text)):
            return parse_time(text)
    except InputError as error:
        raise InputError(f"end: {error}") from None
    if not 0 < (end := int(number[1]) * unit) < _LAST:
        raise InputError("end: it is not a time in the unit of `precision`")
    return end // 1000 * 1000
