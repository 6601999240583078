"""Signals whose values, from first to last, seem to be in another unit than they were read in."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.signals import SIGNALS, component_of, is_temperature, sibling_family
from turbinewatch.sources.files.plausibility.overview import SignalValues

POWER_UNITS = {-3: "W", 0: "kW", 3: "MW"}
UNIT_WORDS = {"W": "watts", "kW": "kilowatts", "MW": "megawatts"}
UNIT_WORDS |= {"K": "kelvin", "°F": "degrees Fahrenheit"}
LARGEST_TURBINE_MW = 25
_STRONG_WIND = 8
LEAST_KELVIN = 240
# By signal, else by component: a reading that no turbine exceeds a quarter of the time in °C,
# since it would have tripped or the air is never so warm.
_TOO_HOT = {"ambient_temp": 45, "nacelle_temp": 65, "gearbox_oil_temp": 90, "gearbox": 105}
_TOO_HOT |= {"generator_bearing_temp": 105, "generator": 155, "main_bearing": 80}
_TOO_HOT |= {"transformer": 155, "converter": 155, "hydraulic": 80}
# In °F: what these exceed a quarter of the time in any turbine that works.
_TOO_COLD = {"gearbox_oil_temp": 95, "gearbox_bearing_temp": 95, "generator_temp": 100}
_TOO_COLD |= {"generator_bearing_temp": 70}
_FEWEST_VALUES = 6


@dataclass(frozen=True)
class UnitDoubt:
    turbine: str
    signal: str
    column: str
    unit: str
    read_as: str
    least: float
    most: float
    # The turbine's other temperatures look like °C, so this may be a sensor fault instead.
    contradicted: bool = False


def doubt_units(overview: dict[str, SignalValues]) -> list[UnitDoubt]:
    temperatures = {name: series for name, series in overview.items() if is_temperature(name)}
    kelvin = [name for name, series in temperatures.items() if _in_kelvin(series.values)]
    if any(name not in kelvin and _usual(s) > too_hot(name) for name, s in temperatures.items()):
        # Another temperature is too high for °C, so these may be hot parts in °F and not kelvin.
        kelvin = []
    doubts = [_doubt(temperatures.pop(name), "K") for name in kelvin]
    if "power" in overview and (unit := _power_unit(overview["power"], overview.get("wind_speed"))):
        doubts.append(_doubt(overview["power"], unit))
    return doubts + _in_fahrenheit(temperatures)


def describe_doubts(doubts: Iterable[UnitDoubt]) -> Iterator[str]:
    alike = defaultdict(list)
    for doubt in doubts:
        alike[doubt.turbine, doubt.unit].append(doubt)
    for (turbine, unit), own in alike.items():
        signals = ", ".join(doubt.signal for doubt in own) + (" look" if own[1:] else " looks")
        spans = "; ".join(f"{d.column!r} runs from {d.least:.6g} to {d.most:.6g}" for d in own)
        read_as = own[0].read_as
        yield (
            f"{turbine}: {signals} like {UNIT_WORDS[unit]} read as {read_as}: "
            f'{spans}. If so, give unit = "{unit}" under [signals], or in a group of such turbines'
        )


def too_hot(temperature: str) -> float:
    return _TOO_HOT.get(sibling_family(temperature)) or _TOO_HOT[component_of(temperature) or ""]


def is_stuck(values: Floats) -> bool:
    """Whether many of them are at one ceiling, as those of a broken sensor are."""
    return bool(np.mean(values == values.max()) > 0.25)


def _doubt(series: SignalValues, unit: str, contradicted: bool = False) -> UnitDoubt:
    turbine, column = series.streams[0].turbine, series.origin(0).column.name
    read_as = series.origin(0).unit or ("kW" if series.signal == "power" else "°C")
    span = float(series.values.min()), float(series.values.max())
    return UnitDoubt(turbine, series.signal, column, unit, read_as, *span, contradicted)


def _usual(series: SignalValues) -> float:
    """What it reads at work, even if the turbine is often stopped."""
    return float(np.quantile(series.values, 0.75, method="lower"))


def _in_kelvin(values: Floats) -> bool:
    return bool(np.quantile(values, 0.25) > LEAST_KELVIN and np.median(values) < 450)


def _power_unit(power: SignalValues, wind: SignalValues | None) -> str | None:
    # The 98th percentile passes over a sensor's occasional spike.
    high = np.quantile(power.values, 0.98, method="higher")
    read_as = round(np.log10(power.origin(0).mapping.scale))
    if high > SIGNALS["power"].possible[1]:
        return POWER_UNITS.get(read_as - 3)
    windy = wind is not None and wind.values.max() > _STRONG_WIND
    small = power.values.mean() > 0.05 and high < LARGEST_TURBINE_MW
    return POWER_UNITS.get(read_as + 3) if windy and small else None


def _in_fahrenheit(temperatures: dict[str, SignalValues]) -> list[UnitDoubt]:
    """The temperatures that seem to be in °F.

    Most values in °F could be °C too. So those that are too high for °C also decide for the
    turbine's other temperatures with no stated unit.
    """
    hot, cold = [], []
    for name, series in temperatures.items():
        if len(series.values) < _FEWEST_VALUES or series.origin(0).mapping.offset:
            continue
        usual = _usual(series)
        if usual > too_hot(name) and not is_stuck(series.values):
            hot.append(name)
        elif usual < _TOO_COLD.get(sibling_family(name), -np.inf):
            cold.append(name)
    unstated = [name for name, series in temperatures.items() if series.origin(0).unit is None]
    hot_unstated = set(hot).intersection(unstated)
    if len(hot_unstated) > len(set(cold).intersection(unstated)):
        return [_doubt(temperatures[name], "°F") for name in dict.fromkeys([*unstated, *hot])]
    return [_doubt(temperatures[name], "°F", bool(cold and component_of(name))) for name in hot]
