"""Which metric each indicator is exported as. The names are public, and stay."""

import re
from functools import lru_cache
from typing import NamedTuple

from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.times import DAY, HOUR, WINDOW


class Family(NamedTuple):
    name: str
    description: str
    kind: str = "gauge"


class Export(NamedTuple):
    # Each after a comma.
    labels: str
    # With each one's place in `INDICATOR_FIELDS`.
    families: tuple[tuple[int, Family], ...]
    to_base_unit: float
    # The data time from one value to the next.
    period: int


class _NamePattern(NamedTuple):
    # Named groups become labels.
    pattern: str
    stem: str
    unit: str
    description: str
    # The fields that are exported beside the value.
    fields: str = ""
    period: int = WINDOW
    to_base_unit: float = 1.0


_MODE = r"mode\.(?P<band>.+)\.(?P<mode>[^.]+)"
_NARX = r"narx\.(?P<signal>.+)"
_ALL, _LIMITS, _ACCELERATION = (
    "std expected lower upper",
    "lower upper",
    "meters_per_second_squared",
)
# fmt: off
_RULES = (
    _NamePattern(r"temperature\.(?P<signal>.+)", "temperature", "celsius",
          "Component temperature", "expected lower upper"),
    _NamePattern(rf"{_NARX}\.residual", "narx_residual", "celsius",
          "Error of the published model", period=HOUR),
    _NamePattern(rf"{_NARX}\.rmse\.(?P<window>[^.]+)", "narx_rmse", "celsius",
          "Its RMSE over the last whole window"),
    _NamePattern(rf"{_NARX}\.threshold_(?P<level>\d)", "narx_threshold", "celsius",
          "Thresholds on that RMSE", period=DAY),
    _NamePattern(r"performance\.ratio", "performance", "ratio",
          "Energy produced over energy expected, on the last day of production", period=DAY),
    _NamePattern(r"langevin\.k", "langevin_k", "per_second",
          "Spring constant of the 1 Hz drift", "std"),
    _NamePattern(r"langevin\.stiffness", "langevin_stiffness", "per_second_squared",
          "Squared angular frequency of the first mode", "std"),
    _NamePattern(r"langevin\.(?P<term>alpha|beta|gamma)", "langevin_drift", "coefficient",
          "Terms of the fitted drift, in SI units", period=HOUR),
    _NamePattern(r"langevin\.(?P<term>d\d)", "langevin_diffusion", "coefficient",
          "Terms of the fitted diffusion, in SI units", period=HOUR),
    _NamePattern(r"langevin\.first_order", "langevin_first_order", "",
          "1 if the first-order model suits the data", period=HOUR),
    _NamePattern(r"langevin\.residual", "langevin_residual", "ratio",
          "RMS error one second ahead, over the predicted spread"),
    _NamePattern(r"tower\.narx_residual", "tower_narx_residual", _ACCELERATION,
          "RMS error one second ahead of the tower's network"),
    _NamePattern(r"tower\.vibration", "tower_vibration", _ACCELERATION,
          "RMS acceleration", "expected upper"),
    _NamePattern(r"tower\.stiffness_change", "tower_stiffness_change", "ratio",
          "Change of stiffness from the baseline", _LIMITS, HOUR, 0.01),
    _NamePattern(r"tower\.resonance_change", "tower_resonance_change", "ratio",
          "Change of the resonance in 1 Hz data from the baseline", _LIMITS, HOUR, 0.01),
    _NamePattern(r"tower\.k_change", "tower_k_change", "per_second",
          "Change of the spring constant from the baseline", _LIMITS, HOUR),
    _NamePattern(rf"{_MODE}\.frequency", "mode_frequency", "hertz", "Natural frequency", _ALL),
    _NamePattern(rf"{_MODE}\.damping", "mode_damping", "ratio", "Damping", "std"),
    _NamePattern(rf"{_MODE}\.s2mac_angle", "mode_s2mac_angle", "degrees",
          "Angle to the reference shapes", "expected upper"),
    _NamePattern(r"novelty\.signal\.(?P<signal>.+)", "signal_frequency", "hertz",
          "Frequency identified elsewhere", "expected lower upper"),
    _NamePattern(r"novelty\.(?P<feature>frequency|shape|signals)", "novelty_health", "ratio",
          "Averaged probability of being healthy", "lower"),
    _NamePattern(r"(?P<indicator>.*)", "indicator", "", "Other, in its own unit", period=DAY),
)
# fmt: on
_WINDOWS = {"day": DAY, "week": 7 * DAY, "month": 31 * DAY}
_FIELD_WORDS = {
    "value": "",
    "std": ": its standard deviation",
    "expected": ": what the model expects",
    "lower": ": the lower edge of normal",
    "upper": ": the upper edge of normal",
}


@lru_cache(maxsize=4096)
def label(name: str, value: str) -> str:
    escaped = value.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
    return f'{name}="{escaped}"'


@lru_cache(maxsize=4096)
def export_of(indicator: str) -> Export:
    rule, labels = next(
        (rule, match.groupdict())
        for rule in _RULES
        if (match := re.fullmatch(rule.pattern, indicator, re.S))
    )
    return Export(
        "".join(f",{label(*pair)}" for pair in labels.items()),
        tuple(
            (INDICATOR_FIELDS.index(field), _family(rule, field))
            for field in ("value", *rule.fields.split())
        ),
        rule.to_base_unit,
        _WINDOWS.get(labels.get("window", "").rpartition("_")[2], rule.period),
    )


def _family(rule: _NamePattern, field: str) -> Family:
    name = "_".join(filter(None, (rule.stem, "" if field == "value" else field, rule.unit)))
    return Family(name, f"{rule.description}{_FIELD_WORDS[field]}.")
