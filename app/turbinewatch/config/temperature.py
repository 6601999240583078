"""`[temperature]`: the components' temperature models and their alerts."""

from collections.abc import Iterable
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from turbinewatch.config.table import ConfigTable, Duration, Name
from turbinewatch.signals import COMPONENTS, component_of, find_signal

_Kelvin = Annotated[float, Field(gt=0)]
_Budget = Annotated[float, Field(ge=0.001, le=50)]


class GivenThresholds(ConfigTable):
    """Each replaces the warning level that the signal's scatter would give."""

    lasting_c: _Kelvin | None = None
    sudden_c: _Kelvin | None = None
    outlier_c: _Kelvin | None = None

    @model_validator(mode="before")
    @classmethod
    def _accept_bare_number(cls, given: Any) -> Any:
        return given if isinstance(given, dict | cls) else {"lasting_c": given}


class TurbineTemperature(ConfigTable):
    """`[turbines.NAME.temperature]`. What is modelled is the group's choice, so peers match."""

    false_alerts_per_year: _Budget | None = None
    min_excess_c: _Kelvin | None = None
    thresholds: dict[Name, GivenThresholds] = Field(default_factory=dict)


class Temperature(ConfigTable):
    # None: every temperature of a component that the data holds.
    targets: tuple[Name, ...] | None = None
    # By target: the component that its alerts name, where the default does not suit.
    components: dict[Name, Name] = Field(default_factory=dict)
    # For one turbine, over all of its targets.
    false_alerts_per_year: _Budget = 1.0
    # However steady a signal is, a smaller lasting excess raises no alert.
    min_excess_c: _Kelvin = 1.0
    # By a target's name, or a pattern. The first entry that matches and has a value gives it.
    thresholds: dict[Name, GivenThresholds] = Field(default_factory=dict)
    # Has no effect. Files that set it stay valid.
    steady_after: Duration | None = None

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        named = [name for name in self.thresholds if not set(name) & set("*?[")]
        for key, names in (("components", list(self.components)), ("thresholds", named)):
            if unknown := set(names) - set(self.targets_among(names)):
                raise ValueError(f"{key} names {min(unknown)!r}, which is not among the targets")
        for target in self.targets or ():
            if (signal := find_signal(target)) and signal.unit != "°C":
                raise ValueError(f"the target {target!r} is not a temperature")
        return self

    @cached_property
    def watched_components(self) -> frozenset[str]:
        if self.targets is None:
            return frozenset({*COMPONENTS, *self.components.values()})
        return frozenset(map(self.component, self.targets))

    def targets_among(self, signals: Iterable[str]) -> list[str]:
        """Those of these signals that are to be watched, in order of name."""
        if self.targets is None:
            return sorted(filter(component_of, set(signals)))
        return sorted(set(signals) & set(self.targets))

    def component(self, target: str) -> str:
        return self.components.get(target) or component_of(target) or target

    def thresholds_of(self, target: str) -> GivenThresholds:
        given: dict[str, float] = {}
        for pattern, thresholds in self.thresholds.items():
            if pattern == target or fnmatchcase(target, pattern):
                given = thresholds.model_dump(exclude_none=True) | given
        return GivenThresholds(**given)

    def overridden(self, own: TurbineTemperature) -> dict[str, Any]:
        """This table's keys for one turbine, whose own thresholds come first."""
        thresholds = dict(own.thresholds)
        for name, shared in self.thresholds.items():
            first = thresholds.get(name, shared).model_dump(exclude_none=True)
            thresholds[name] = shared.model_copy(update=first)
        keys = self.model_dump(exclude={"steady_after"}) | own.model_dump(exclude_none=True)
        return keys | {"thresholds": thresholds}
