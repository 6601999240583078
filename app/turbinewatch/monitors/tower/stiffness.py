"""The present ω², from the trailing window's fits and the state of the tide."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from turbinewatch.methods.langevin import RotorFit
from turbinewatch.monitors.tower.recent import Recent
from turbinewatch.monitors.tower.tide import Tide, TideSums, tide_terms
from turbinewatch.robust import median, robust_weights, tukey_weight
from turbinewatch.times import HOUR

# A harmonic biases about this many windows alike, so its bias counts this many times as much as
# noise in a window's weight.
_PULLED_WINDOWS = 30
# In ln ω². Wind, stops and temperature move a healthy tower this far from its mean of the day.
_DAILY_MOTION = 0.002
# If a larger pull is left in the mean, and is its main error, the mode cannot be told from
# the harmonic well enough.
_MOST_PULL = 0.012
# In per cent. Errors that last for hours could be mistaken for a tide, so this is added to each
# window's error when the tide is estimated.
_SHARED_STD = 1.0
_LEAST_TIDE_PROBABILITY = 0.001


class Estimate(NamedTuple):
    """One window's ln ω², its variance, and the error that a harmonic may share among windows."""

    log_stiffness: float = math.nan
    variance: float = math.nan
    pull: float = 0.0

    @staticmethod
    def of(fit: RotorFit | None) -> "Estimate":
        if fit is None:
            return Estimate()
        std, pull = (2 * hz / fit.frequency_hz for hz in (fit.frequency_std_hz, fit.pull_std_hz))
        return Estimate(2 * math.log(2 * math.pi * fit.frequency_hz), std**2, pull)


@dataclass
class TrailingStiffness:
    # Rows of `Estimate`.
    fits: Recent = field(default_factory=Recent)
    sums: TideSums = field(default_factory=TideSums)
    # Solved once in each hour.
    tide: Tide | None = None
    tide_hour: int = -1
    # The last mean of ln ω², without the tide.
    level: float | None = None

    @property
    def frequency_hz(self) -> float | None:
        return None if self.level is None else math.exp(self.level / 2) / (2 * math.pi)

    def add(self, start: int, estimate: Estimate, window: int) -> None:
        is_continued = len(self.fits.times) and start - self.fits.times[-1] < window
        if self.level is not None and is_continued:
            residual = np.array([100 * (estimate.log_stiffness - self.level)])
            variance = 1e4 * (estimate.variance + estimate.pull**2) + _SHARED_STD**2
            weight = tukey_weight(residual / (2 * math.sqrt(variance))) / variance
            self.sums.add(np.array([start]), residual, weight)
        if start // HOUR != self.tide_hour:
            self.tide, self.tide_hour = self.sums.solve(), start // HOUR
        self.fits.add(start, estimate, window)

    def is_fresh(self, start: int, window: int) -> bool:
        """Whether the mode was seen in the last hour."""
        return bool(len(self.fits.times) and start - self.fits.times[-1] < min(HOUR, window))

    def at(self, start: int, window: int) -> tuple[float, float] | None:
        """ω² and its error, once `is_fresh`. None if a harmonic has blurred all of the fits."""
        first = int(self.fits.times.searchsorted(start - window, "right"))
        logs, variances, pulls = self.fits.rows[first:].T.astype(np.float64)
        tide, now, tide_variance = self.tide, 0.0, 0.0
        has_tide = tide and tide.probability > _LEAST_TIDE_PROBABILITY
        if tide and has_tide:
            terms = tide_terms(np.append(self.fits.times[first:], start)) / 100
            shifts = tide.probability * (terms @ tide.coefficients)
            logs, now = logs - shifts[:-1], float(shifts[-1])
        # A window's own error is noisy too, so it decides only half of the window's weight.
        variances = (variances + median(variances)) / 2
        weights, std = robust_weights(logs, variances, _PULLED_WINDOWS * pulls**2)
        if tide and has_tide:
            moved, chance = terms[-1] - weights @ terms[:-1], tide.probability
            size = float(moved @ tide.coefficients)
            of_coefficients = float(moved @ tide.covariance @ moved)
            tide_variance = chance * (of_coefficients + (1 - chance) * size**2)
        self.level, pull = float(weights @ logs), float(weights @ pulls)
        if pull > max(_MOST_PULL, std):
            return None
        value = math.exp(self.level + now)
        return value, value * math.sqrt(std**2 + pull**2 + tide_variance + _DAILY_MOTION**2)
