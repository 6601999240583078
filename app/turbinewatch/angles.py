"""Means of directions in degrees, where that of 350 and 30 is 10 and not 190."""

import math

import numpy as np

from turbinewatch.data import Floats


def circular_mean(degrees: Floats | list[float]) -> float:
    """From 0 to 360.

    >>> round(circular_mean([350, 30])), round(circular_mean(np.array([350, 30])))
    (10, 10)
    """
    if isinstance(degrees, list):
        # The few rows of one period, for which NumPy's overhead would be most of the cost.
        east = sum(math.sin(math.radians(angle)) for angle in degrees)
        north = sum(math.cos(math.radians(angle)) for angle in degrees)
        return math.degrees(math.atan2(east, north)) % 360
    return math.degrees(np.angle(np.exp(1j * np.radians(degrees)).sum())) % 360


def turn(degrees: Floats) -> Floats:
    """The same rotations by the shorter way, from -180 to 180.

    >>> turn(np.array([350.0, 30.0]))
    array([-10.,  30.])
    """
    return (degrees + 180) % 360 - 180
