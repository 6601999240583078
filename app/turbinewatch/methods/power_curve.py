"""A turbine's power curve by the method of bins of IEC 61400-12-1, and the rows that it is for."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Mask, Times

STANDARD_AIR_C = 15.0
_KELVIN = 273.15
_BIN_WIDTH = 0.5
_FEWEST_ROWS_IN_A_BIN = 3
# Above this wind speed many turbines reduce their power to ride out the storm.
_STORM = 20.0

# The rest are shares of rated power. Up to the first, a turbine is stopped.
_IDLE = 0.01
# Rows this close to the highest power lie on its plateau.
CAP_TOLERANCE = 0.02
# A plateau is a cap if the wind would have given this much more.
CAP_MARGIN = 0.08
_FEWEST_ROWS_AT_A_CAP = 6
# Gusts reach a limit well before the mean of ten minutes does.
_NEAR_A_LIMIT = 0.85


@dataclass(frozen=True)
class PowerCurve:
    """Mean power in kW at rising wind speeds in m/s, in air of 15 °C.

    >>> wind = np.repeat([4.0, 6.0, 8.0], 3)
    >>> PowerCurve.fit(wind, 2 * wind**3).expected(np.array([5.0, 12.0]))
    array([280.,  nan])
    """

    wind: Floats
    power: Floats

    @staticmethod
    def fit(wind: Floats, power: Floats, quantile: float | None = None) -> "PowerCurve":
        """With `quantile`, each bin gives that quantile of its power in place of the mean."""
        bins = np.round(wind / _BIN_WIDTH)
        numbers, counts = np.unique(bins, return_counts=True)
        members = [bins == number for number in numbers[counts >= _FEWEST_ROWS_IN_A_BIN]]
        powers = [
            power[rows].mean() if quantile is None else np.quantile(power[rows], quantile)
            for rows in members
        ]
        return PowerCurve(np.array([wind[rows].mean() for rows in members]), np.array(powers))

    @property
    def is_well_formed(self) -> bool:
        wind, power = self.wind, self.power
        if wind.ndim != 1 or wind.shape != power.shape or len(wind) < 2:
            return False
        is_finite = np.isfinite(wind).all() and np.isfinite(power).all()
        return bool(is_finite and np.all(np.diff(wind) > 0) and self.rated > 0)

    @property
    def rated(self) -> float:
        return float(self.power.max())

    @property
    def highest_wind(self) -> float:
        """Up to which the curve is known. One that has levelled off stays level until a storm."""
        last = float(self.wind[-1])
        is_level = np.interp(last - 1.5, self.wind, self.power) >= 0.97 * self.rated
        return _STORM if is_level else min(last + _BIN_WIDTH / 2, _STORM)

    def expected(self, wind: Floats) -> Floats:
        """NaN above the wind speeds that the curve knows."""
        power = np.interp(wind, self.wind, self.power, left=0.0)
        return np.where(wind <= self.highest_wind, power, np.nan)


def at_standard_density(wind: Floats, air_c: Floats) -> Floats:
    """The wind speed that would carry the same power in air of 15 °C, at the same pressure."""
    return wind * np.cbrt((_KELVIN + STANDARD_AIR_C) / (_KELVIN + air_c))


def is_stopped(power: Floats, rated: float) -> Mask:
    return power <= _IDLE * rated


def is_beside_a_stop(times: Times, stopped: Mask, period: int) -> Mask:
    """The rows in which a turbine starts or stops, and so produces for part of the period only."""
    touch = np.diff(times) < 1.5 * period
    beside = np.zeros(len(times), np.bool_)
    beside[1:] |= stopped[:-1] & touch
    beside[:-1] |= stopped[1:] & touch
    return beside


def is_curtailed(setpoint: Floats, power: Floats, expected: Floats, rated: float) -> Mask:
    """A set-point that the turbine plainly exceeds is not in force: many send 0 for "none"."""
    in_force = (setpoint < (1 - CAP_TOLERANCE) * rated) & (power <= setpoint + CAP_MARGIN * rated)
    return in_force & (expected > _NEAR_A_LIMIT * setpoint)


class Plateau(NamedTuple):
    """The highest power of some rows, and which of them it held back, if it is a cap."""

    level: float
    held: Mask


def find_plateau(power: Floats, expected: Floats, rated: float) -> Plateau:
    """A cap is flat whatever the wind does, which tells it from a curve that is merely low."""
    # The third highest, so that one or two wild readings do not set the level.
    level = float(np.sort(power)[-3:][0]) if len(power) else 0.0
    could_exceed = expected > level + CAP_MARGIN * rated
    on_plateau = np.count_nonzero(could_exceed & (power > level - CAP_TOLERANCE * rated))
    is_cap = on_plateau >= max(_FEWEST_ROWS_AT_A_CAP, np.count_nonzero(could_exceed) / 2)
    return Plateau(level, is_cap & (expected > _NEAR_A_LIMIT * level))
