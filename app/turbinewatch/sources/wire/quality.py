"""The marks with which a gateway says that a line's values are not to be trusted."""

import re
from collections.abc import Iterable, Sequence

_ENDINGS = ("quality", "statuscode")
_NAME = re.compile(rf"(?:(.+)[_. ])?(?:{'|'.join(_ENDINGS)})", re.IGNORECASE)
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


def is_mark(name: str) -> bool:
    return name.lower().endswith(_ENDINGS)


def fields_marked_by(marks: Iterable[str], fields: Sequence[str]) -> list[int]:
    """Which of a line's fields marks are about: `Quality` all, and `power_quality` only `power`."""
    subjects = {match[1] for match in map(_NAME.fullmatch, marks) if match}
    return [index for index, field in enumerate(fields) if None in subjects or field in subjects]


def is_bad(mark: str) -> bool:
    mark = mark.strip('" ')
    if code := _CODE.search(mark):
        number = int(code[1], 16) if code[1] else int(code[2])
        if number >= LEAST_BAD_CODE:
            return True
    return _WORD.match(mark) is not None
