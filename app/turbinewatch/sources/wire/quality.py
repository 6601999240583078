"""The marks with which a gateway says that a line's values are not to be trusted."""

import re
from collections.abc import Iterable, Sequence

# The subject is the field that the mark is about. Without one it is about the whole line.
_NAME = re.compile(
    r"(?:(?P<subject>.+?)[_. ]?)??(?:(?:data|opc(?:_?ua)?|is)[_. ]?)?"
    r"(?:quality(?:_?(?:code|flag))?|status_?code|valid|good|(?P<state>status|q))",
    re.IGNORECASE,
)
_ENDINGS = ("quality", "code", "flag", "valid", "good", "status", "q")
# A status is as often the turbine's state, whose Error or Fault says nothing against the values.
_SURELY_BAD = re.compile(r"(?:status)?(?:bad|uncertain|invalid|questionable)", re.IGNORECASE)
# As a number alone, or as Telegraf ends its text: "... StatusBadSensorFailure (0x808C0000)".
_CODE = re.compile(r"(?:^|\()(?:0x([0-9a-f]{1,8})|(\d{1,10}))\)?$", re.IGNORECASE)
_WORD = re.compile(
    r"(?:status)?(?:bad|uncertain|invalid|questionable|suspect|stale|error|fail|fault"
    r"|nok|not[ _]?(?:ok|good|connected)|f$|false)",
    re.IGNORECASE,
)
# OPC UA's status codes from this one up are Uncertain or Bad. Smaller numbers say nothing for sure:
# 0 is Good in OPC UA and Bad in OPC DA.
LEAST_BAD_CODE = 0x4000_0000


def _read_name(name: str) -> re.Match[str] | None:
    # Most names end otherwise, and this is asked of every field of a batch.
    return _NAME.fullmatch(name) if name.lower().endswith(_ENDINGS) else None


def is_mark(name: str) -> bool:
    """Whether a number in this field is a status code."""
    return (match := _read_name(name)) is not None and not match["state"]


def marks_bad(name: str, text: str) -> bool:
    """Whether a tag, or a field of text or a boolean, says that values are bad."""
    if not (match := _read_name(name)):
        return False
    text = text.strip('" ')
    if match["state"]:
        return _SURELY_BAD.match(text) is not None
    if code := _CODE.search(text):
        number = int(code[1], 16) if code[1] else int(code[2])
        if number >= LEAST_BAD_CODE:
            return True
    return _WORD.match(text) is not None


def fields_marked_by(marks: Iterable[str], fields: Sequence[str]) -> list[int]:
    """Which of a line's fields marks are about: `Quality` all, and `power_quality` only `power`."""
    subjects = {(match["subject"] or "").lower() for match in map(_read_name, marks) if match}
    return [i for i, field in enumerate(fields) if "" in subjects or field.lower() in subjects]
