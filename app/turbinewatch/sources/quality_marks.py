"""How historians and gateways say that a value is not to be trusted, in files and live alike."""

import re

# What a column or a field of marks is called.
_QUALITY_NAMES = {
    "quality", "qual", "qc", "qualitat", "qualität", "qualite", "qualité", "calidad",
    "质量", "品质", "质量码",
}  # fmt: skip
VALID_NAMES = {"good", "valid", "validity"}
INVALID_NAMES = {"bad", "invalid", "questionable"}
MARK_NAMES = _QUALITY_NAMES | VALID_NAMES | INVALID_NAMES
# These may also name a turbine's operating state, whose Error or Fault says nothing of the values.
STATE_NAMES = {"status", "state", "flag", "q"}

# OPC UA's status codes from this one up are Uncertain or Bad. Smaller numbers say nothing for sure:
# 0 is Good in OPC UA and Bad in OPC Classic.
LEAST_BAD_CODE = 0x4000_0000
# As a number alone, or as Telegraf ends its text: "... StatusBadSensorFailure (0x808C0000)".
_CODE = re.compile(r"(?:^|\()(?:0x([0-9a-f]{1,8})|(\d{1,10}))\)?$", re.IGNORECASE)
_GOOD = re.compile(r"good.*|ok|g|valid|gut|bonn?e?|buen[oa]|normal|好|良好|正常|")
_BAD = re.compile(
    r"(?:bad|uncertain|invalid|questionable|suspect|doubtful|not(?:ok|good|connected|valid)|nok"
    r"|error|fail|fault|commfail|nodata|stale|schlecht|mauvais|mal[oa]|坏|无效).*|b|u"
)
_UNMISTAKABLE = re.compile(r"good|bad|uncertain|invalid|questionable|valid$|0x[048]\w{3}0000$")


def is_good(mark: str) -> bool | None:
    """None if the text alone does not say.

    >>> [is_good(mark) for mark in ("Good", "Comm Fail", "0x808C0000", "0", "Manual")]
    [True, False, False, None, None]
    """
    code = _CODE.search(mark)
    if code and (int(code[1], 16) if code[1] else int(code[2])) >= LEAST_BAD_CODE:
        return False
    letters = _letters(mark)
    if _GOOD.fullmatch(letters):
        return True
    return False if _BAD.fullmatch(letters) else None


def is_unmistakable(mark: str) -> bool:
    """Whether it can only be a quality mark, even in a column with one of the `STATE_NAMES`."""
    return _UNMISTAKABLE.match(_letters(mark)) is not None


def _letters(mark: str) -> str:
    # OPC UA's libraries write `StatusBadTimeout`.
    return re.sub(r"^status(?=.)", "", re.sub(r"[\W_]", "", mark.lower()))
