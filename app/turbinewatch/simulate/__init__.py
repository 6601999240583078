"""A seeded wind farm with known faults, for the demo, tests and benchmarks.

>>> from turbinewatch.times import DAY, parse_time
>>> start = parse_time("2025-01-01T00:00:00Z")
>>> hot = Fault("T02", "temperature", start + 30 * DAY, size=3, signal="gearbox_bearing_temp")
>>> farm = Farm(turbines=3, seed=1, faults=[hot])
>>> len(farm.rows("T02", start, start + 60 * DAY))
8640
"""

from turbinewatch.simulate.farm import Farm
from turbinewatch.simulate.faults import Fault
from turbinewatch.simulate.measured_weather import MeasuredWeather, read_weather
from turbinewatch.simulate.modes import CHANNELS, MODES, TowerDesign, Truth
from turbinewatch.simulate.rotor import RotorDesign

__all__ = [
    "CHANNELS",
    "MODES",
    "Farm",
    "Fault",
    "MeasuredWeather",
    "RotorDesign",
    "TowerDesign",
    "Truth",
    "read_weather",
]
