"""`[temperature]`: the drive-train temperature models and their alerts."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from turbinewatch.config.table import ConfigTable, Duration, Name
from turbinewatch.signals import SIGNALS, component_of, find_signal
from turbinewatch.times import DAY


class Temperature(ConfigTable):
    # None: every drive-train temperature that the data holds.
    targets: tuple[Name, ...] | None = None
    # The component that alerts on a target name, where the default does not suit.
    components: dict[Name, Name] = Field(default_factory=dict)
    # For one turbine, over all of its targets.
    false_alerts_per_year: float = Field(default=1.0, ge=0.001, le=50)
    # However steady a signal is, a smaller lasting excess raises no alert.
    min_excess_c: float = Field(default=1.0, gt=0)
    # A slight excess that has not grown for this long turns from a warning into information.
    steady_after: Duration = 14 * DAY

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        for target in self.components.keys() - set(self.targets_among(self.components)):
            raise ValueError(f"components names {target!r}, which is not among the targets")
        for target in self.watched:
            if (signal := find_signal(target)) and signal.unit != "°C":
                raise ValueError(f"the target {target!r} is not a temperature")
        return self

    @property
    def watched(self) -> tuple[str, ...]:
        known = (name for name, signal in SIGNALS.items() if signal.component)
        return tuple(dict.fromkeys(known if self.targets is None else self.targets))

    def targets_among(self, signals: Iterable[str]) -> list[str]:
        """Those of these signals that are to be watched, in order of name."""
        is_target = component_of if self.targets is None else self.targets.__contains__
        return sorted(filter(is_target, set(signals)))

    def component(self, target: str) -> str:
        return self.components.get(target) or component_of(target) or target
