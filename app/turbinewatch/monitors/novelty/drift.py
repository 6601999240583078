"""The signed drift test: running means of each parameter's error, over three horizons."""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.methods.compiled import kernel

# Time constants in observations: the shortest for a sudden change, the longest for a small one.
HORIZONS = np.array([16.0, 64.0, 256.0])
# A healthy mean stays within this many of its standard deviations.
_LIMIT_STDS = 4.5
# 80 % of Gaussian values have a square of less than 1.642 variances.
_BULK, _BULK_SQUARED_STDS = 0.8, 1.642
# In units of the limit. The ceiling lets a mean come back soon after a large fault is gone.
_CEILING, _ONSET = 2.0, 0.5
# A change opposite to that of damage, as when frost stiffens the ground, counts for less.
_BENIGN_WEIGHT = 2 / 3
# A parameter that is no longer observed is forgotten over this many observations of the others.
_FADE = 288.0
_CHANGE_MEMORY = 144.0


@dataclass(slots=True)
class DriftTest:
    """The axes are parameter, left-out level (none first) and horizon."""

    # Past 1, or -1.5, a parameter has drifted.
    means: Floats
    # For each parameter and horizon, the present excursion: its start, length and mean change.
    onsets: Times
    counts: Floats
    changes: Floats

    @staticmethod
    def at_rest(parameters: int, variants: int) -> "DriftTest":
        shape = (parameters, len(HORIZONS))
        means = np.zeros((parameters, variants, len(HORIZONS)))
        return DriftTest(means, np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape))

    def update(self, time: int, deviations: Floats, changes: Floats) -> tuple[float, float]:
        """The largest mean of all parameters, and of those that were observed this time."""
        return _update(
            time, deviations, changes, self.means, self.onsets, self.counts, self.changes
        )

    def excursion(self, parameter: int) -> tuple[float, int, float]:
        """A parameter's largest mean, when that began, and the mean change since."""
        signed = self.means[parameter, 0]
        means = np.maximum(signed, -_BENIGN_WEIGHT * signed)
        # The shortest horizon that shows it dates it best.
        at = parameter, int(np.argmax(means >= min(means.max(), 1.0)))
        return float(means.max()), int(self.onsets[at]), float(self.changes[at])

    def remaining_without_levels(self) -> Floats:
        """For each sensor level, the share of the drift that is left without it."""
        whole = self.means[:, :1]
        shares = (self.means[:, 1:] * whole).sum(axis=(0, 2)) / max(np.sum(whole**2), 1e-12)
        return np.asarray(shares, np.float64)


def drift_limits(held_out: Floats, fitted: Floats) -> Floats:
    """For each horizon, from healthy standardised errors out of and in the model's sample.

    A unique episode, such as the only long frost, has large errors in the fit that left it out but
    not in the final model. So the limit uses a quantile of the held-out errors, which ignores their
    tail.
    """
    held_out, fitted = np.clip(held_out, -4.0, 4.0), np.clip(fitted, -4.0, 4.0)
    limits, slow = [], 0.0
    for horizon in HORIZONS:
        white = float(np.mean(held_out**2)) / (2 * horizon - 1)
        bulk = np.quantile(_running_means(held_out, horizon) ** 2, _BULK) / _BULK_SQUARED_STDS
        seen = float(max(bulk, np.mean(_running_means(fitted, horizon) ** 2), white)) - white
        # A horizon too long for the record is taken to wander as much as the one before it.
        slow = seen if len(held_out) >= 8 * horizon else max(seen, slow)
        widening = 1 + min(4 * horizon / len(held_out), 0.5)
        limits.append(_LIMIT_STDS * math.sqrt(white + slow * widening))
    return np.array(limits)


@kernel
def _running_means(errors: Floats, horizon: float) -> Floats:
    means, mean = np.empty(len(errors)), 0.0
    for i in range(len(errors)):
        mean += (errors[i] - mean) / horizon
        means[i] = mean
    return means


@kernel
def _update(
    time: int,
    deviations: Floats,
    change: Floats,
    means: Floats,
    onsets: Times,
    counts: Floats,
    changes: Floats,
) -> tuple[float, float]:
    peak, observed_peak = 0.0, 0.0
    for p in range(means.shape[0]):
        for h in range(len(HORIZONS)):
            for variant in range(means.shape[1]):
                mean, deviation = means[p, variant, h], deviations[p, variant, h]
                mean += (
                    (deviation - mean) / HORIZONS[h] if math.isfinite(deviation) else -mean / _FADE
                )
                means[p, variant, h] = min(max(mean, -_CEILING), _CEILING)
            size = max(means[p, 0, h], -_BENIGN_WEIGHT * means[p, 0, h])
            peak = max(peak, size)
            if math.isfinite(deviations[p, 0, h]):
                observed_peak = max(observed_peak, size)
                if size < _ONSET or not onsets[p, h]:
                    onsets[p, h], counts[p, h] = time, 0.0
                counts[p, h] = min(counts[p, h] + 1, _CHANGE_MEMORY)
                changes[p, h] += (change[p] - changes[p, h]) / counts[p, h]
    return peak, observed_peak
