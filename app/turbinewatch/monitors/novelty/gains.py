"""Each sensor level's amplitude against the healthy shapes.

A level that hardly moves adds next to nothing to a shape's angle, however wrong its gain is. Its
own amplitude is noisy in one window, but it has a sign, so half a day of windows shows the error.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.errors import ModelError
from turbinewatch.monitors.novelty.observations import BLUR, DIRECTIONS, SHAPE
from turbinewatch.monitors.novelty.shapes import ReferenceShapes
from turbinewatch.robust import median

# In observations.
_MEMORY = 72
# One window's gain has at least this standard deviation, and is clipped to this size.
_LEAST_STD, _MOST_GAIN = 0.02, 0.5
# A gain is abnormal beyond this many healthy standard deviations, and beyond this floor.
_LIMIT_STDS, _LEAST_LIMIT = 5.0, 0.03
# A level stands alone if no other has moved by this share of its change.
_ALONE = 0.5


class Gain(NamedTuple):
    """The level that is furthest from its usual gain. `novelty` is 1 at its limit."""

    level: int
    change: float
    novelty: float
    is_alone: bool


@dataclass(slots=True)
class RunningGains:
    # For each level, exponential averages of the weighted gain and of the weight. `filled` is the
    # same average of a constant 1, so it rises from 0 to 1 as the memory fills.
    sums: Floats = field(default_factory=lambda: np.zeros((2, 0)))
    filled: float = 0.0

    def add(self, gains: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Each level's mean gain against the median level's, and its error."""
        if self.sums.shape[1] != len(gains):
            self.sums, self.filled = np.zeros((2, len(gains))), 0.0
        self.sums += (np.array([weights * gains, weights]) - self.sums) / _MEMORY
        self.filled += (1 - self.filled) / _MEMORY
        total = self.sums[1] + 1e-12
        means = self.sums[0] / total
        return means - median(means), (2 * _MEMORY * total) ** -0.5


@dataclass(frozen=True, eq=False, slots=True)
class UsualGains:
    """For each level: its mean in training, and the change from that which is still healthy."""

    means: Floats
    limits: Floats

    @staticmethod
    def learn(reference: ReferenceShapes, modes: Mapping[str, Floats]) -> "UsualGains | None":
        if not reference.levels:
            return None
        gains, weights = level_gains(reference, modes)
        running = RunningGains()
        means = [running.add(gains[i], weights[i])[0] for i in np.flatnonzero(weights.any(axis=1))]
        if len(means) < 2 * _MEMORY:
            return None
        settled = np.array(means[_MEMORY:])
        limits = np.maximum(_LIMIT_STDS * settled.std(axis=0), _LEAST_LIMIT)
        return UsualGains(settled.mean(axis=0), limits)

    def check(self, levels: int) -> None:
        if {self.means.shape, self.limits.shape} != {(levels,)} or not (self.limits > 0).all():
            raise ModelError("its gains do not match its levels")

    def judge(self, running: RunningGains, gains: Floats, weights: Floats) -> Gain:
        means, stds = running.add(gains, weights)
        changes = means - self.means
        novelties = running.filled * np.abs(changes) / np.maximum(self.limits, _LIMIT_STDS * stds)
        level = int(novelties.argmax())
        is_alone = np.count_nonzero(np.abs(changes) >= _ALONE * abs(changes[level])) == 1
        return Gain(level, float(changes[level]), float(novelties[level]), bool(is_alone))


def level_gains(reference: ReferenceShapes, modes: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """By time and level: the share by which it reads high over all modes, and its precision."""
    count, on_level = len(next(iter(modes.values()))), 1 - reference.masks.T
    excess, precision = np.zeros((2, count, len(reference.levels)))
    for mode, summary in modes.items():
        if mode not in reference.blur_limits_deg:
            continue
        plane = reference.planes[mode.partition(".")[0]]
        shapes = summary[:, SHAPE][:, reference.used]
        is_sharp = summary[:, BLUR] <= reference.blur_limits_deg[mode]
        is_sharp &= np.isfinite(shapes).all(axis=1)
        shapes = np.where(is_sharp[:, None], shapes, 0.0)
        healthy = shapes @ plane.T @ plane
        variance = np.radians(summary[:, BLUR]) ** 2 / summary[:, DIRECTIONS] + 1e-12
        weight = np.where(is_sharp, 1 / variance, 0.0)[:, None]
        excess += weight * (((shapes - healthy) * healthy) @ on_level)
        precision += weight * (healthy**2 @ on_level)
    gains = np.clip(excess / (precision + 1e-12), -_MOST_GAIN, _MOST_GAIN)
    return gains, precision / (1 + _LEAST_STD**2 * precision)
