"""The top's horizontal motion, from whichever sensors it has, and its fore-aft and side-side parts.

There are two steps, because a window's samples come before its nacelle position. `top_motion`
gives the motion along axes at right angles. `Axes.directions` gives weights for those axes, which
apply as well to whatever was made from them linearly, such as a filtered series or a transform.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Floats, Mask, Samples
from turbinewatch.engine.events import Window
from turbinewatch.methods.langevin.cleaning import FLAG, drop_invalid, spread, without_outliers

FORE_AFT, SIDE_SIDE = "fa", "ss"
# Headings nearer to parallel than this would magnify the sensors' errors fourfold.
_LEAST_ANGLE_DEG = 15.0
# A lone axis this near to a direction reads 94 % of it, and stands for it.
_ALIGNED_DEG = 20.0
# White noise under this share of another sensor's rms comes from the electronics.
_HISS_SHARE = 0.05


@dataclass(frozen=True)
class Axes:
    """One horizontal axis, or two with the second 90° clockwise from the first."""

    count: int = 1
    # Of the first axis, if it is known: from north, or from fore-aft for axes that turn.
    heading_deg: float | None = None
    turn_with_nacelle: bool = False

    def from_fore_aft_deg(self, nacelle_deg: float | None) -> float | None:
        """How far clockwise the first axis points from fore-aft, if that is known."""
        if self.heading_deg is None or self.turn_with_nacelle:
            return self.heading_deg
        if nacelle_deg is None or math.isnan(nacelle_deg):
            return None
        return self.heading_deg - nacelle_deg

    def directions(self, nacelle_deg: float | None) -> dict[str, Floats]:
        """For `fa` and `ss`, the weights of the axes. A direction that is not known is absent.

        >>> Axes(2, 0.0).directions(90.0)["fa"].round()
        array([0., 1.])
        >>> list(Axes(1, 0.0).directions(80.0)), Axes(1, 0.0).directions(45.0)
        (['ss'], {})
        """
        angle = self.from_fore_aft_deg(nacelle_deg)
        if angle is None:
            return {}
        cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
        if self.count == 2:
            return {FORE_AFT: np.array([cos, -sin]), SIDE_SIDE: np.array([sin, cos])}
        shares = {FORE_AFT: cos, SIDE_SIDE: sin}.items()
        least = math.cos(math.radians(_ALIGNED_DEG))
        return {name: np.sign([share]) for name, share in shares if abs(share) >= least}


@dataclass(frozen=True)
class TopMotion:
    axes: Axes
    rate_hz: float
    # A row for each axis, in m/s², with the sensors' offsets. NaN for gaps, flags and held values.
    samples: Floats
    # The sensors that it was made from. The first axis lies along the first of them.
    channels: tuple[str, ...]

    @cached_property
    def without_outliers(self) -> list[Floats]:
        """Each axis, with NaN beyond 5σ too. One that has no outlier is a view of `samples`."""
        return [without_outliers(axis, 0.0) for axis in self.samples]


# The last result, after the settings and traces that it was made from.
_latest: tuple[list[object], TopMotion | None] = ([], None)


def top_motion(window: Window, settings: Settings) -> TopMotion | None:
    """As `_read_top`. Several monitors ask in turn and share one result, so none may change it."""
    global _latest
    inputs: list[object] = [settings, *map(window.traces.get, settings.tower.top_channels)]
    known, motion = _latest
    if list(map(id, inputs)) != list(map(id, known)):
        _latest = inputs, (motion := _read_top(window, settings))
    return motion


def _read_top(window: Window, settings: Settings) -> TopMotion | None:
    """From the working sensors among `settings.tower.top_sensors`. None if there are none.

    A sensor is left out if it has under half the samples of the fullest, another rate than the
    first, or only its own noise. Exactly two without headings are taken to be at right angles.
    """
    tower = settings.tower
    read = [
        (sensor, trace.rate_hz, valid_samples(window, sensor.channel, settings))
        for sensor in tower.top_sensors
        if (trace := window.traces.get(sensor.channel))
    ]
    seconds = [np.count_nonzero(values == values) / rate_hz for _, rate_hz, values in read]
    read = [one for one, own in zip(read, seconds, strict=True) if 2 * own > max(seconds)]
    if not read:
        return None
    if len(read) > 1 and min(rms := [spread(one[2])[2] for one in read]) < _HISS_SHARE * max(rms):
        # One sensor's spike must not make the other seem dead.
        loudest = max(spread(without_outliers(values, 0.0))[2] for _, _, values in read)
        read = [one for one in read if not _only_hisses(one[2], loudest)]
    first, rate_hz, _ = read[0]
    used = [
        (sensor, values)
        for sensor, own_hz, values in read
        if own_hz == rate_hz and (sensor.heading_deg is None) == (first.heading_deg is None)
    ]
    if first.heading_deg is None:
        angles = np.radians([0, 90] if len(used) == 2 else [0])
    else:
        angles = np.radians([(s.heading_deg or 0) - first.heading_deg for s, _ in used])
    if np.abs(np.sin(angles)).max() < math.sin(math.radians(_LEAST_ANGLE_DEG)):
        used = used[:1]
    samples = np.array([values for _, values in used])
    if len(used) > 1 and not np.array_equal(angles, [0, math.pi / 2]):
        samples = np.linalg.pinv(np.c_[np.cos(angles), np.sin(angles)]) @ samples
    axes = Axes(len(samples), first.heading_deg, tower.mount == "nacelle")
    return TopMotion(axes, rate_hz, samples, tuple(sensor.channel for sensor, _ in used))


def _only_hisses(values: Floats, loudest_rms: float) -> bool:
    """Steps between samples of white noise are 1.4 times its rms; those of a tower are smaller."""
    rms = spread(values)[2]
    return rms < _HISS_SHARE * loudest_rms and spread(np.diff(values))[2] > 1.2 * rms


def valid_samples(window: Window, channel: str, settings: Settings) -> Floats:
    """With NaN for held values and the logger's flags."""
    trace = window.traces[channel]
    return drop_invalid(trace.samples, trace.rate_hz, logger_flag(channel, settings))


def is_flag(samples: Samples, channel: str, settings: Settings) -> Mask:
    """Which samples are the logger's mark for a lost one."""
    sizes, flag = np.abs(samples), logger_flag(channel, settings)
    found: Mask = (sizes >= FLAG) | (np.abs(sizes - flag) < 1e-6 * flag)
    return found


def logger_flag(channel: str, settings: Settings) -> float:
    """What a logger's 99999 has become through the channel's scale and unit."""
    scales = (abs(r.scale) for r in settings.readings.values() if r.signal == channel)
    return FLAG * next((scale for scale in scales if scale != 1), 1.0)
