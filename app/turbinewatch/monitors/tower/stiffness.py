"""The present ω², from the trailing window's fits and the state of the tide."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from turbinewatch.methods.langevin import RotorFit
from turbinewatch.monitors.tower.figures import frequency_hz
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
# A running rotor and its controller both damp and stiffen the fore-aft mode. The error in ln ω² is
# taken to be this many times the damping beyond a bare tower's, and is never under the little that
# running does to the side-side mode.
_ERROR_PER_DAMPING, _BARE_DAMPING, _SIDE_SIDE_ERROR = 2.0, 0.01, 0.008
# So many windows that show the bare structure overrule the others, if they differ by this much.
_LEAST_BARE_WINDOWS, _LEAST_CONTROLLER_SHIFT = 3, 0.015


class Estimate(NamedTuple):
    """One window's ln ω², its variance, and the error that a harmonic may share among windows."""

    log_stiffness: float = math.nan
    variance: float = math.nan
    pull: float = 0.0
    # How far the rotor and its controller may have moved it from the parked tower's.
    running_error: float = 0.0

    @staticmethod
    def of(fit: RotorFit | None, is_stopped: bool = True, is_side_side: bool = False) -> "Estimate":
        if fit is None:
            return Estimate()
        added_damping = 0.0 if is_side_side else fit.damping - _BARE_DAMPING
        running = 0.0 if is_stopped else max(_ERROR_PER_DAMPING * added_damping, _SIDE_SIDE_ERROR)
        std, pull = (2 * hz / fit.frequency_hz for hz in (fit.frequency_std_hz, fit.pull_std_hz))
        return Estimate(2 * math.log(2 * math.pi * fit.frequency_hz), std**2, pull, running)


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
        return None if self.level is None else frequency_hz(self.level)

    def add(self, start: int, estimate: Estimate, window: int) -> None:
        is_continued = len(self.fits.times) and start - self.fits.times[-1] < window
        if self.level is not None and is_continued:
            residual = np.array([100 * (estimate.log_stiffness - self.level)])
            variance = 1e4 * (estimate.variance + estimate.pull**2) + _SHARED_STD**2
            variance += _PULLED_WINDOWS * 1e4 * self._controller_variance(self.level)
            weight = tukey_weight(residual / (2 * math.sqrt(variance))) / variance
            self.sums.add(np.array([start]), residual, weight)
        if start // HOUR != self.tide_hour:
            self.tide, self.tide_hour = self.sums.solve(), start // HOUR
        self.fits.add(start, estimate, window)

    def _controller_variance(self, level: float) -> float:
        """The fits' scatter beyond their errors. It lasts for hours, and would pass for a tide."""
        logs, variances, pulls, running = self.fits.rows.T.astype(np.float64)
        weights = 1 / (variances + pulls**2 + _LEAST_CONTROLLER_SHIFT**2)
        excess = (weights @ (logs - level) ** 2 - len(logs)) / weights.sum()
        return float(np.clip(excess, 0.0, running.mean() ** 2))

    def is_fresh(self, start: int, window: int) -> bool:
        """Whether the mode was seen in the last hour."""
        return bool(len(self.fits.times) and start - self.fits.times[-1] < min(HOUR, window))

    def at(self, start: int, window: int) -> tuple[float, float] | None:
        """ω² and its error, once `is_fresh`. None if a harmonic has blurred all of the fits."""
        first = int(self.fits.times.searchsorted(start - window, "right"))
        logs, variances, pulls, running = self.fits.rows[first:].T.astype(np.float64)
        tide, now, tide_variance = self.tide, 0.0, 0.0
        has_tide = tide and tide.probability > _LEAST_TIDE_PROBABILITY
        if tide and has_tide:
            terms = tide_terms(np.append(self.fits.times[first:], start)) / 100
            shifts = tide.probability * (terms @ tide.coefficients)
            logs, now = logs - shifts[:-1], float(shifts[-1])
        # A window's own error is noisy too, so it decides only half of the window's weight.
        variances = (variances + median(variances)) / 2
        shared = _PULLED_WINDOWS * pulls**2
        weights, std = robust_weights(logs, variances, shared)
        self.level, running_error = float(weights @ logs), float(weights @ running)
        # Parked and side-side windows show the bare structure, and so what the controller adds.
        is_bare = running < 1.01 * _SIDE_SIDE_ERROR
        if is_bare.sum() >= _LEAST_BARE_WINDOWS and not is_bare.all():
            bare = np.zeros(len(logs))
            bare[is_bare], bare_std = robust_weights(
                logs[is_bare], variances[is_bare], shared[is_bare]
            )
            shift, bare_error = abs(self.level - bare @ logs), math.hypot(bare_std, bare @ pulls)
            if shift > math.hypot(3 * bare_error, _LEAST_CONTROLLER_SHIFT):
                weights, std, running_error = bare, bare_std, float(bare @ running)
            else:
                running_error = min(running_error, math.hypot(shift, bare_error, bare @ running))
        if tide and has_tide:
            moved, chance = terms[-1] - weights @ terms[:-1], tide.probability
            size = float(moved @ tide.coefficients)
            of_coefficients = float(moved @ tide.covariance @ moved)
            tide_variance = chance * (of_coefficients + (1 - chance) * size**2)
        pull = float(weights @ pulls)
        if pull > max(_MOST_PULL, std):
            return None
        value = math.exp(weights @ logs + now)
        errors = std, pull, running_error, math.sqrt(tide_variance), _DAILY_MOTION
        return value, value * math.hypot(*errors)
