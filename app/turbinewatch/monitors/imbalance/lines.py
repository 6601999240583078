"""One window's 1P line in each direction, and what is recorded of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinewatch.alerting.scores import STOPPED, Obstacle
from turbinewatch.data import Floats, Samples
from turbinewatch.engine.directions import FORE_AFT, SIDE_SIDE, Axes, TopMotion
from turbinewatch.engine.events import Conditions
from turbinewatch.methods.langevin.cleaning import spread
from turbinewatch.methods.langevin.reduction import to_1hz
from turbinewatch.methods.once_per_turn import at_rotor_angle, near_mean_speed
from turbinewatch.monitors.imbalance.spec import FASTEST_RPM, NAME
from turbinewatch.times import WINDOW_S

# All that the sensors measure, whichever way they point.
ANY = "any"
DIRECTIONS = (FORE_AFT, SIDE_SIDE, ANY)
# A record: the speed, whether the angle was followed, and a `RotorLine` for each direction.
SERIES, WIDTH = f"{NAME}.lines", 2 + 3 * len(DIRECTIONS)
_IDLE_RPM = 3.0
# Over a longer gap in the speed, the rotor's angle is lost.
_LONGEST_GAP_S = 15
_NO_SPEED = Obstacle("it has no rotor_speed")
_TOO_FAST = Obstacle(f"the rotor turns faster than {FASTEST_RPM} rpm", is_explained=True)


class RotorLine(NamedTuple):
    """In m/s²."""

    amplitude: float
    # What turbulence alone would give as `amplitude`.
    noise: float
    # The rms of all the other motion below 0.45 Hz.
    rest: float


class RotorSpeed(NamedTuple):
    rpm: float
    # For each second, if that is known.
    course: Floats | None

    @staticmethod
    def of(conditions: Conditions) -> "RotorSpeed | Obstacle":
        course = _without_gaps(conditions.rotor_1hz)
        rpm = conditions.means.get("rotor_speed") if course is None else float(course.mean())
        if rpm is None:
            return conditions.explain(_NO_SPEED)
        if rpm <= _IDLE_RPM or (course is not None and course.min() < rpm / 2):
            return STOPPED
        if rpm > FASTEST_RPM:
            return _TOO_FAST
        # A ten-minute mean that is repeated in frames says no more than the mean.
        return RotorSpeed(rpm, course if course is not None and np.ptp(course) else None)


@dataclass(frozen=True)
class SlowMotion:
    """A window at 1 Hz, with a row for each axis. It waits for the rotor's speed."""

    start: int
    axes: Axes
    series: Samples

    @staticmethod
    def of(start: int, top: TopMotion) -> "SlowMotion | None":
        """None if most of it is missing."""
        series = np.full((top.axes.count, WINDOW_S), np.nan, np.float32)
        for row, axis in zip(series, top.without_outliers, strict=True):
            slow = to_1hz(axis, top.rate_hz)[:WINDOW_S]
            row[: len(slow)] = slow
        is_enough = 2 * np.count_nonzero(np.isfinite(series).all(axis=0)) > WINDOW_S
        return SlowMotion(start, top.axes, series) if is_enough else None

    def lines(self, speed: RotorSpeed, nacelle_deg: float | None) -> dict[str, RotorLine]:
        """By direction, for those that are known."""
        weights, series = self.axes.directions(nacelle_deg), self.series.astype(np.float64)
        if weights:
            series = np.array([*weights.values()]) @ series
        if speed.course is None:
            amplitude, noise = near_mean_speed(series, speed.rpm)
        else:
            amplitude, noise = at_rotor_angle(series, speed.course)
        found = [
            RotorLine(own, beside, math.sqrt(max(spread(row)[2] ** 2 - own**2 / 2, beside**2)))
            for row, own, beside in zip(series, amplitude.tolist(), noise.tolist(), strict=True)
        ]
        in_all = RotorLine(*(math.hypot(*sizes) for sizes in zip(*found, strict=True)))
        return dict(zip(weights, found, strict=False)) | {ANY: in_all}


def record_of(speed: RotorSpeed, lines: dict[str, RotorLine]) -> list[float]:
    sizes = (size for name in DIRECTIONS for size in lines.get(name, [math.nan] * 3))
    return [speed.rpm, speed.course is not None, *sizes]


def _without_gaps(rpm: Samples | None) -> Floats | None:
    if rpm is None:
        return None
    known = np.flatnonzero(np.isfinite(rpm))
    if len(known) == WINDOW_S:
        return rpm.astype(np.float64)
    if np.diff(known, prepend=0, append=WINDOW_S).max() > _LONGEST_GAP_S:
        return None
    return np.asarray(np.interp(np.arange(WINDOW_S), known, rpm[known]))
