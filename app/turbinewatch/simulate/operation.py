"""How a 2 MW pitch-regulated turbine runs in its weather, and how warm it gets."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Mask
from turbinewatch.methods.compiled import kernel
from turbinewatch.simulate.noise import Noise
from turbinewatch.simulate.rotor import RotorDesign
from turbinewatch.simulate.weather import DAY, HOUR, Weather

RATED_KW = 2000.0
RATED_WIND = 11.5
_CUT_IN, _CUT_OUT = 3.2, 25.0
_GEAR_RATIO = 113.0

# Kelvin above the nacelle's air: when turning at rated speed, per load, per load squared.
# Then the time constant in minutes.
_HEATING = {
    "generator_temp": (20.0, 8.0, 42.0, 45.0),
    "generator_bearing_temp": (17.0, 6.0, 15.0, 70.0),
    "generator_bearing_2_temp": (19.0, 5.0, 10.0, 80.0),
    "main_bearing_temp": (9.0, 4.0, 0.0, 180.0),
}
_WANDER_BY_SPACING = {40 * DAY: 0.55, 7 * DAY: 0.5, DAY: 0.45, 4 * HOUR: 0.5}
_SENSOR_STD = {"power": 1.0, "wind_direction": 2.0, "generator_speed": 1.0, "ambient_temp": 0.1}


@dataclass(frozen=True)
class Operation:
    """The true 10-minute means."""

    weather: Weather
    rotor: RotorDesign
    # 1 when producing, 0 when stopped or idling.
    running: Floats
    power: Floats
    rotor_speed: Floats
    pitch_angle: Floats
    nacelle_position: Floats


@kernel
def _lag(target: Floats, minutes: float) -> Floats:
    """A first-order lag."""
    share = 1.0 - np.exp(-10.0 / minutes)
    level = target[0]
    result = np.empty(len(target))
    for i in range(len(target)):
        level += share * (target[i] - level)
        result[i] = level
    return result


def operate(
    weather: Weather,
    rotor: RotorDesign,
    shared: Noise,
    own: Noise,
    lost: Floats,
    held_back: Floats,
    tripped: Mask,
) -> Operation:
    """`lost` is a share of the power in the wind, and `held_back` of the rated power."""
    wind = weather.wind_speed
    stopped = tripped | (own.drift("stop", {5 * HOUR: 0.8, 2 * DAY: 0.6}) > 2.1)
    running = (wind > _CUT_IN) & (wind < _CUT_OUT) & ~stopped

    density = 288.0 / (273.0 + weather.ambient_temp)
    rotor_wind = wind * (1 + own.scatter("rotor wind", 0.02))
    available = (1 - lost) * np.maximum(density * rotor_wind**3 - 2.8**3, 0.0) / RATED_WIND**3
    possible = available / (1 + available**8) ** (1 / 8)
    ceiling = np.where(shared.drift("curtailment", {8 * HOUR: 1.0}) > 1.8, 0.5, 1.0)
    ceiling = np.minimum(ceiling, 1 - held_back)
    load = np.minimum(possible, ceiling)

    working_rpm = np.clip(rotor.rpm_per_wind * rotor_wind, rotor.lowest_rpm, rotor.rated_rpm)
    working_rpm += own.scatter("speed", 0.02)
    idling_rpm = np.where(stopped, 0.0, np.minimum(0.3 * wind, 1.5))
    surplus = np.maximum(np.cbrt(available / ceiling) - 0.95, 0.0)

    # The nacelle follows the wind with a lag, and stays nearly put in a calm.
    heading = np.radians(weather.wind_direction)
    east, north = _lag(wind * np.sin(heading), 15.0), _lag(wind * np.cos(heading), 15.0)
    return Operation(
        weather,
        rotor,
        running.astype(np.float64),
        power=np.where(running, RATED_KW * load, -4.0),
        rotor_speed=np.where(running, working_rpm, idling_rpm),
        pitch_angle=np.where(running, 21 * surplus**0.7, np.where(wind > _CUT_IN, 88.0, 40.0)),
        nacelle_position=(np.degrees(np.arctan2(east, north)) + own.drift("yaw", {4: 3.0})) % 360,
    )


def _temperatures(operation: Operation, own: Noise) -> dict[str, Floats]:
    load = np.maximum(operation.power, 0.0) / RATED_KW
    speed = operation.rotor_speed / operation.rotor.rated_rpm
    outside = operation.weather.ambient_temp
    draught = 1 + 0.02 * operation.weather.wind_speed
    nacelle = _lag(8 + 0.8 * outside + (5 * speed + 7 * load) / draught, 60.0)
    found = {"nacelle_temp": nacelle}
    for signal, (turning, linear, square, minutes) in _HEATING.items():
        heat = turning * speed + linear * load + square * load**2
        found[signal] = _lag(nacelle + heat * (1 + own.constant(signal, 0.05)), minutes)
    # The oil cooler's thermostat opens at about 50 °C, and takes most of the heat above that.
    uncooled = 10 + 0.7 * nacelle + (22 * speed + 16 * load) * (1 + own.constant("oil", 0.04))
    oil = _lag(uncooled - 0.6 * 2 * np.logaddexp(0.0, (uncooled - 50) / 2), 100.0)
    friction = (6 * speed**2 + 7 * load) * (1 + own.constant("friction", 0.08))
    return found | {"gearbox_oil_temp": oil, "gearbox_bearing_temp": oil + _lag(friction, 20.0)}


def readings(operation: Operation, shared: Noise, own: Noise, wander_k: float) -> dict[str, Floats]:
    """What a healthy turbine's SCADA system reports."""
    weather = operation.weather
    found = {
        "power": operation.power,
        "wind_speed": weather.wind_speed,
        "generator_speed": operation.rotor_speed * _GEAR_RATIO,
        "rotor_speed": operation.rotor_speed,
        "nacelle_position": operation.nacelle_position,
        "wind_direction": weather.wind_direction,
        "pitch_angle": operation.pitch_angle,
        "ambient_temp": weather.ambient_temp,
    }
    for signal, std in _SENSOR_STD.items():
        found[signal] = found[signal] + own.scatter(f"{signal} sensor", std)
    found["wind_direction"] %= 360
    for signal, true in _temperatures(operation, own).items():
        # What no input explains: sun, fouling, grease. The farm shares part of it.
        wander = 0.8 * own.drift(signal, _WANDER_BY_SPACING)
        wander += 0.6 * shared.drift(signal, _WANDER_BY_SPACING)
        found[signal] = true + wander_k * wander + own.scatter(f"{signal} sensor", 0.25)
    return found
