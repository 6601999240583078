"""`[deviation]`: the pressures, currents, blade angles and other signals that are watched."""

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from typing import Annotated

from pydantic import Field

from turbinewatch.config.table import ConfigTable, Name
from turbinewatch.signals import BLADE_ANGLES, is_only_in_scada, is_temperature


class WatchedSignal(ConfigTable):
    component: Name | None = None
    # In the signal's unit. It replaces the level that the signal's size and scatter would give.
    threshold: Annotated[float, Field(gt=0)] | None = None


class Deviation(ConfigTable):
    # The user's own signals, and any of the others that needs a setting.
    signals: dict[Name, WatchedSignal] = Field(default_factory=dict)
    # Names or patterns.
    ignore: tuple[Name, ...] = ()

    def watched_among(self, names: Collection[str]) -> list[str]:
        """In order of name. One blade's angle alone shows only what the controller asked for."""
        has_blades = sum(name in names for name in BLADE_ANGLES) > 1
        return sorted(
            name
            for name in names
            if name in self.signals
            or (is_only_in_scada(name) and not is_temperature(name))
            or (has_blades and name in BLADE_ANGLES)
            if not any(name == each or fnmatchcase(name, each) for each in self.ignore)
        )


def siblings_among(signal: str, names: Collection[str]) -> list[str]:
    """The other names that differ from this one only by a number, as phases and blades do.

    >>> siblings_among("grid_voltage_1", ["grid_voltage_1", "grid_voltage_2", "grid_current"])
    ['grid_voltage_2']
    """
    family = _without_number(signal)
    return [name for name in names if name != signal and _without_number(name) == family]


def _without_number(name: str) -> str:
    return re.sub(r"_?[0-9]+(?=(_[a-z]+)?$)", "", name)
