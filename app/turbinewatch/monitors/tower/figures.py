"""The figures that are kept of each window, for the alerts and for training."""

import math
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Mask, Samples
from turbinewatch.engine.events import Conditions

FIGURES_SERIES = "tower.figures.2"
# The same for windows whose fit is of the side-side motion, and not of the channel `top`.
SIDE_SIDE_SERIES = "tower.figures.side_side"
# Marks the windows that were read from the highest sensor, for want of `top` and of `acc_top`.
GUESSED_TOP_SERIES = "tower.guessed_top"
# The first release's records lack the last two figures, and their fits ignored the rotor.
FIRST_FIGURES_SERIES, FIRST_WIDTH = "tower.figures", 10
ADDED_FIGURES = (math.nan, 0.0)
# 600 values of acceleration, then 600 of wind.
SAMPLES_SERIES = "tower.samples"
_STOPPED_RPM = 3.0


class Figures(NamedTuple):
    """A column each, and NaN for what is unknown. At 1 Hz the resonance may be an alias."""

    fast: Floats
    rms: Floats
    k: Floats
    log_stiffness: Floats
    log_stiffness_variance: Floats
    wind_speed: Floats
    stopped: Floats
    rotor_speed: Floats
    ambient_temp: Floats
    nacelle_position: Floats
    water_level: Floats
    # The error in `log_stiffness` that a harmonic may share among windows.
    pull: Floats

    @staticmethod
    def of(rows: Samples) -> "Figures":
        return Figures(*rows.T.astype(np.float64))

    def take(self, which: Mask) -> "Figures":
        return Figures(*(column[which] for column in self))


def frequency_hz(log_stiffness: float) -> float:
    return math.exp(log_stiffness / 2) / (2 * math.pi)


def wind_of(conditions: Conditions, seconds: int) -> tuple[float, Floats]:
    """The mean, and a value for each second: the mean again where wind does not come in frames."""
    mean = conditions.means.get("wind_speed", math.nan)
    if conditions.wind_1hz is None:
        return mean, np.full(seconds, mean)
    wind = conditions.wind_1hz.astype(np.float64)
    possible = (wind >= 0) & (wind <= 80)
    if possible.all():
        return float(wind.mean()), wind
    if 2 * possible.sum() > seconds or (math.isnan(mean) and possible.any()):
        mean = float(wind[possible].mean())
    return mean, np.where(possible, wind, mean)


def operation_of(conditions: Conditions) -> list[float]:
    """The figures that follow `wind_speed`, up to `water_level`."""
    rpm, power, *others = (
        conditions.means.get(signal, math.nan)
        for signal in ("rotor_speed", "power", "ambient_temp", "nacelle_position", "water_level")
    )
    stopped = power <= 0 if math.isnan(rpm) else rpm < _STOPPED_RPM
    return [float(stopped), rpm, *others]
