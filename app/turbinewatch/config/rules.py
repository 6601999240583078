"""`[[rules]]`: the user's limits and rules on status messages, and the built-in limits."""

import re
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from turbinewatch.config.table import ConfigTable, Duration, Name
from turbinewatch.config.webhooks import Severity
from turbinewatch.names import did_you_mean
from turbinewatch.signals import is_temperature
from turbinewatch.times import DAY, MINUTE, WINDOW

Side = Literal["above", "below"]

# Name: the signals, and the levels of a warning and a critical alert in °C. They lie above the
# temperatures at which controllers usually stop a turbine. A signal has the first that matches.
_TEMPERATURE_LIMITS = {
    "max_coolant": ("*_coolant*_temp", 80, 90),
    "max_water": ("*_water*_temp", 80, 90),
    "max_gearbox_oil": ("gearbox*_oil*_temp", 90, 95),
    "max_gearbox": ("gearbox*_temp", 105, 115),
    "max_main_bearing": ("main_bearing*_temp", 85, 95),
    "max_generator_bearing": ("generator*_bearing*_temp", 110, 120),
    "max_slip_ring": ("generator*_slip_ring*_temp", 110, 120),
    "max_generator": ("generator*_temp", 170, 180),
    "max_transformer_oil": ("transformer*_oil*_temp", 105, 115),
    "max_transformer": ("transformer*_temp", 155, 170),
    "max_choke": ("converter*_choke*_temp", 170, 180),
    "max_converter": ("converter*_temp", 125, 140),
    "max_hydraulic": ("hydraulic*_temp", 80, 90),
    "max_nacelle": ("nacelle_temp", 70, 80),
}
# The same for a modelled temperature, in K over the top of its normal range. A generator's greased
# bearings have the highest peaks in health.
_EXCESS_LIMITS = {
    "max_generator_bearing_excess": ("temperature.generator*_bearing*", 30, 40),
    "max_excess": ("temperature.*", 25, 35),
}
BUILT_IN: dict[str, dict[str, Any]] = {
    name: {
        "signal": signal,
        "of": measure,
        "above": warning,
        "critical_above": critical,
        "for": "30min",
        "check": "Stop or derate the turbine unless the sensor is at fault. Then the part's "
        "cooling and lubrication.",
    }
    for measure, table in (("value", _TEMPERATURE_LIMITS), ("excess", _EXCESS_LIMITS))
    for name, (signal, warning, critical) in table.items()
}


# The most messages that a rule remembers.
MOST_COUNTED = 500
# By a rule's form: what to write in place of a key that it does not have.
_INSTEAD = {
    "<signal>": {
        **dict.fromkeys(("count", "within", "duration"), 'a limit has for, as in for = "30min"'),
        "severity": "a limit is critical beyond critical_above or critical_below",
    },
    "<event>": {
        "signal": "a rule has either signal or event",
        "for": "a rule on messages has count and within",
    },
}


def _check_name(name: str) -> str:
    """It is part of an indicator's name, in which dots separate the parts."""
    if not re.fullmatch(r"\w[\w -]{0,63}", name):
        raise ValueError("use up to 64 letters, digits, spaces, _ and -")
    return name


class _NamedRule(ConfigTable):
    name: Annotated[str, AfterValidator(_check_name)]
    turbines: tuple[Name, ...] = ("*",)
    check: Annotated[str, Field(min_length=1, max_length=500)] | None = None
    enabled: bool = True

    @model_validator(mode="before")
    @classmethod
    def _refuse_keys_of_the_other_form(cls, given: Any) -> Any:
        """Such a key is no typo, so the nearest of this form's would be a wrong hint."""
        for key in given if isinstance(given, dict) else ():
            if key in _INSTEAD[_form(given)]:
                raise ValueError(f"{key} has no place here; {_INSTEAD[_form(given)][key]}")
        return given

    def applies_to(self, turbine: str) -> bool:
        return any(turbine == each or fnmatchcase(turbine, each) for each in self.turbines)


class EventRule(_NamedRule):
    event: Annotated[
        str,
        Field(min_length=1, max_length=500),
        BeforeValidator(lambda given: str(given) if type(given) is int else given),
    ]
    count: Annotated[int, Field(ge=1, le=MOST_COUNTED)] = 1
    within: Duration = DAY
    component: Name = "controller"
    severity: Severity = "warning"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name in BUILT_IN:
            raise ValueError(f"{self.name} is a built-in limit; choose another name")
        if not MINUTE <= self.within <= 366 * DAY:
            raise ValueError("within must be from 1min to 366d")
        return self

    def matches_message(self, code: str, text: str) -> bool:
        """Texts have brackets too, so those of the pattern may also stand for themselves."""
        pattern = _folded(self.event)
        patterns = {pattern, pattern.replace("[", "[[]")}
        parts = filter(None, map(_folded, (code, text)))
        return any(fnmatchcase(part, each) for part in parts for each in patterns)


class LimitRule(_NamedRule):
    signal: Name
    # `excess` is how far an indicator is over the top of its normal range.
    of: Literal["value", "excess"] = "value"
    above: float | None = None
    below: float | None = None
    critical_above: float | None = None
    critical_below: float | None = None
    duration: Duration = Field(WINDOW, alias="for")
    when: Literal["always", "producing", "stopped"] = "always"
    component: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _start_from_built_in(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(name := given.get("name"), str)):
            return given
        keys = BUILT_IN.get(name, {}) | given
        if "signal" not in keys:
            raise ValueError(f"give signal or event{did_you_mean(name, BUILT_IN)}")
        return keys

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        if not any(self.sides()):
            raise ValueError("give above or below")
        for side, levels in self.sides():
            first, last = levels.get("warning"), levels.get("critical")
            if first is None or last is None:
                continue
            if last < first if side == "above" else last > first:
                hint = f"; give critical_{side} too" if self.name in BUILT_IN else ""
                raise ValueError(f"critical_{side}, {last:g}, must not come before {side}{hint}")
        mildest = {side: next(iter(levels.values())) for side, levels in self.sides()}
        if len(mildest) == 2 and mildest["below"] > mildest["above"]:
            raise ValueError("every value is either above or below; swap the two")
        if self.duration > 90 * DAY:
            raise ValueError("for must be at most 90d")
        return self

    def sides(self) -> Iterator[tuple[Side, dict[Severity, float]]]:
        """Those that it limits, each with its levels, the mildest first."""
        given: dict[Side, dict[Severity, float | None]] = {
            "above": {"warning": self.above, "critical": self.critical_above},
            "below": {"warning": self.below, "critical": self.critical_below},
        }
        for side, levels in given.items():
            if found := {name: level for name, level in levels.items() if level is not None}:
                yield side, found

    def matches(self, name: str, *, is_indicator: bool = False) -> bool:
        """Only a pattern with a dot matches indicators, or `*_temp` would match each one twice."""
        if is_indicator and "." not in self.signal:
            return False
        if not is_indicator and self.of == "excess":
            return False
        return name == self.signal or fnmatchcase(name, self.signal)


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _form(given: Any) -> str:
    is_event = "event" in given if isinstance(given, dict) else isinstance(given, EventRule)
    return "<event>" if is_event else "<signal>"


UserRule = Annotated[
    Annotated[LimitRule, Tag("<signal>")] | Annotated[EventRule, Tag("<event>")],
    Discriminator(_form),
]

_BUILT_IN_RULES = tuple(LimitRule.model_validate({"name": name}) for name in BUILT_IN)


def rules_of(turbine: str | None, given: tuple[UserRule, ...]) -> dict[str, LimitRule]:
    """By name, the built-in ones first."""
    return {n: rule for n, rule in _by_name(turbine, given).items() if isinstance(rule, LimitRule)}


def event_rules_of(turbine: str, given: tuple[UserRule, ...]) -> list[EventRule]:
    rules = _by_name(turbine, given).values()
    return [rule for rule in rules if isinstance(rule, EventRule) and rule.enabled]


def _by_name(turbine: str | None, given: tuple[UserRule, ...]) -> dict[str, UserRule]:
    """Of one name, a rule that lists its turbines wins."""
    rules: dict[str, UserRule] = {rule.name: rule for rule in _BUILT_IN_RULES}
    # Among equals the first wins, which is a group's before the fleet's.
    for rule in reversed(sorted(given, key=lambda rule: rule.turbines == ("*",))):  # noqa: C413
        if turbine is None or rule.applies_to(turbine):
            rules[rule.name] = rule
    return rules


def rules_on(name: str, rules: dict[str, LimitRule], *, is_indicator: bool) -> list[LimitRule]:
    """The first built-in one that matches, and all of the user's own."""
    found = [rule for rule in rules.values() if rule.matches(name, is_indicator=is_indicator)]
    built_in = [r for r in found if r.name in BUILT_IN and (is_indicator or is_temperature(name))]
    own = [rule for rule in found if rule.name not in BUILT_IN]
    return [rule for rule in (*built_in[:1], *own) if rule.enabled]
