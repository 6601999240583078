"""The size of the top's motion in both horizontal directions, and the limits that need no model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from turbinewatch.alerting.scores import Score
from turbinewatch.config.tower import Tower
from turbinewatch.data import Floats
from turbinewatch.engine.directions import SIDE_SIDE, Axes, TopMotion
from turbinewatch.engine.output import Output
from turbinewatch.methods.langevin.cleaning import spread
from turbinewatch.methods.langevin.reduction import thin
from turbinewatch.times import WINDOW

PEAK = "tower.peak"
HORIZONTAL = "horizontal"
# A tower that is struck rings for many cycles. A bad sample, or a few, cannot fill this long.
_HELD_S = 2.0
_LEAST_HELD_SAMPLES = 4
_LEAST_S = 30
# What is slower than this is the sensor's drift, or gravity through the top's tilt.
_LONGEST_PERIOD_S = 10


@dataclass(frozen=True)
class HorizontalMotion:
    """One window, in m/s². All but `peak` are of the motion from 0.1 to 2 Hz, without spikes."""

    start: int
    axes: Axes
    peak: float
    # The size that was passed for two seconds in all.
    held_peak: float
    # Of the axes, row by row.
    covariance: list[list[float]]

    @staticmethod
    def of(start: int, top: TopMotion) -> "HorizontalMotion | None":
        """None if there is under half a minute of it."""
        raw, kept = top.samples, top.without_outliers
        sway, rate_hz = _sway(kept, top.rate_hz)
        if sway.shape[1] < _LEAST_S * rate_hz:
            return None
        if all(np.may_share_memory(axis, raw) for axis in kept):
            held_peak = _held(sway, rate_hz)
        else:
            # The outliers may be a short event. Filters spread a spike over its neighbours, so
            # the samples themselves must bear the size out.
            offsets = np.array([[spread(axis)[1]] for axis in kept])
            held_peak = min(_held(*_sway(raw, top.rate_hz)), _held(raw - offsets, top.rate_hz))
        squares = sum(np.square(axis - spread(axis)[1]) for axis in raw)
        peak = math.sqrt(np.fmax.reduce(squares))
        covariance = sway @ sway.T / sway.shape[1]
        return HorizontalMotion(start, top.axes, peak, held_peak, covariance.tolist())

    @property
    def rms(self) -> float:
        return math.sqrt(np.trace(self.covariance))

    def rms_by_direction(self, nacelle_deg: float | None) -> dict[str, float]:
        """What two axes add to the `top` channel's own rms.

        Side-side motion is the smaller part by far, so it could grow unseen within the whole.
        """
        if self.axes.count < 2:
            return {}
        found = {HORIZONTAL: self.rms}
        if (across := self.axes.directions(nacelle_deg).get(SIDE_SIDE)) is not None:
            found[SIDE_SIDE] = math.sqrt(max(float(across @ self.covariance @ across), 0.0))
        return found

    def score_rms(self, subject: str, tower: Tower, out: Output) -> None:
        self._score(subject, "over_rms_limit", self.rms, tower.rms_limit, out)

    def score_peak(self, subject: str, tower: Tower, out: Output) -> None:
        self._score(subject, "over_peak_limit", self.held_peak, tower.peak_limit, out)

    def _score(self, subject: str, measure: str, size: float, limit: float, out: Output) -> None:
        sizes = {"rms": self.rms, "peak_acceleration": self.peak, "held_peak": self.held_peak}
        facts = {name: float(f"{value:.3g}") for name, value in sizes.items()}
        evidence = {"indicators": [PEAK, "tower.vibration"], "limit": limit, **facts}
        out.score(
            Score(self.start + WINDOW, WINDOW, subject, measure, size / limit, facts=evidence)
        )


def _sway(axes: Iterable[Floats], rate_hz: float) -> tuple[Floats, float]:
    """The motion from about 0.1 to 2 Hz, with its gaps closed up, and its rate."""
    series, (rate_hz, *_) = zip(*(thin(axis, rate_hz) for axis in axes), strict=True)
    known = np.compress(np.isfinite(series).all(axis=0), series, axis=1)
    count = round(_LONGEST_PERIOD_S * rate_hz) | 1
    return known - uniform_filter1d(uniform_filter1d(known, count), count), rate_hz


def _held(motion: Floats, rate_hz: float) -> float:
    squares = np.fmax(np.square(motion).sum(axis=0), 0.0)
    place = -max(round(_HELD_S * rate_hz), _LEAST_HELD_SAMPLES)
    return math.sqrt(np.partition(squares, place)[place])
