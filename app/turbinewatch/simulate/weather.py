"""Ten-minute weather: what the farm shares, and what each turbine has of its own."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.simulate.noise import Noise

# In 10-minute steps.
HOUR = 6
DAY = 144
_YEAR = 365.2425 * DAY
_WIND_STD_BY_SPACING = {4 * DAY: 3.6, DAY + 5: 3.2, 7 * HOUR: 1.7, 2 * HOUR - 1: 0.8, 3: 0.35}


@dataclass(frozen=True)
class Weather:
    wind_speed: Floats
    wind_direction: Floats
    # Turbulence, as a multiple of what is usual at this wind speed.
    gustiness: Floats
    ambient_temp: Floats


def weather(shared: Noise, own: Noise) -> Weather:
    steps = np.arange(shared.first, shared.first + shared.count)
    winter = np.cos(2 * np.pi * (steps - 20 * DAY) / _YEAR)
    afternoon = np.cos(2 * np.pi * (steps % DAY - 15 * HOUR) / DAY)

    # A wandering vector has calms, a turning direction and nearly Rayleigh speeds.
    from_west = 3.0 + shared.drift("west", _WIND_STD_BY_SPACING) + own.drift("west", {4: 0.35})
    from_north = -1.5 + shared.drift("north", _WIND_STD_BY_SPACING) + own.drift("north", {4: 0.35})
    direction = np.arctan2(-from_west, from_north)
    storm = np.maximum(shared.drift("storm", {DAY: 1.0}) - 1.5, 0.0)
    sheltering = 0.03 * np.cos(direction + own.constant("lee", 9))
    exposure = 1 + own.constant("exposure", 0.02) + sheltering
    speed = np.hypot(from_west, from_north) * (1 + 0.15 * winter + 0.04 * afternoon) * exposure
    speed += storm * (8 + 3 * winter)
    speed *= np.exp(shared.drift("squalls", {2: 0.05}) + own.scatter("squalls", 0.04))

    gustiness = np.exp(shared.drift("gusts", {5 * HOUR: 0.15}) + own.scatter("gusts", 0.1))
    air = 10 - 8.5 * winter + (3 - winter) * afternoon
    air += shared.drift("air", {9 * DAY: 2.4, 2 * DAY: 2.0, 5 * HOUR: 0.7})
    air += own.drift("air", {HOUR: 0.2})
    return Weather(speed, np.degrees(direction) % 360, gustiness, air)
