"""`[turbines.NAME]`: the other names that a turbine goes by, and its own signals and thresholds."""

from collections.abc import Mapping
from typing import Any

from turbinewatch.config.table import ConfigTable, Name
from turbinewatch.config.temperature import TurbineTemperature
from turbinewatch.errors import InputError
from turbinewatch.names import check_turbine_name


class TurbineSettings(ConfigTable):
    aliases: tuple[Name, ...] = ()
    # As `[signals]`, whose entries these replace, and checked together with it.
    signals: dict[Name, Any] | None = None
    temperature: TurbineTemperature | None = None


def alias_key(name: str) -> str:
    """Aliases match whatever their letter case and the kind of their spaces."""
    return " ".join(name.casefold().split())


def index_aliases(turbines: Mapping[str, TurbineSettings]) -> dict[str, str]:
    """Each turbine's name, by the `alias_key` of that name and of each alias."""
    names: dict[str, str] = {}
    for name, turbine in turbines.items():
        try:
            check_turbine_name(name)
        except InputError as error:
            raise InputError(f"turbines: {error}") from None
        for alias in (name, *turbine.aliases):
            if (other := names.setdefault(alias_key(alias), name)) != name:
                raise InputError(f"turbines: {alias!r} is a name of both {other} and {name}")
    return names
