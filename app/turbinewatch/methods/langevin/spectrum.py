"""The lag moments of a record, as their Fourier transform."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from turbinewatch.data import Floats
from turbinewatch.methods.langevin.reduction import thin

TOP_HZ = 1.7
_LEAST_S = 100.0
# A shorter hole is taken as zeros, which leaves its pairs out of the lag moments.
_LONGEST_HOLE_S = 10.0
_LEAST_FILLED = 0.7
_TAPERED_SHARE = 0.5
# Gusts excite this range, which holds any first mode and lies below the second.
_FORCED_HZ = (0.1, 1.0)
# Over that range, side-side has a tenth or more of the power of fore-aft.
_LEAST_ACROSS = 0.01


@dataclass(frozen=True)
class Spectrum:
    """`power[i]` is the density at `i * step_hz`, averaged over `records`."""

    step_hz: float
    power: Floats
    records: float = 1.0

    def lines(self, low_hz: float, high_hz: float) -> slice:
        last = min(round(high_hz / self.step_hz), len(self.power) - 1)
        return slice(max(round(low_hz / self.step_hz), 1), last + 1)

    def typical(self, low_hz: float, high_hz: float, quantile: float = 0.5) -> float:
        """A quantile of the power in a range, which no harmonic moves. NaN above the top."""
        power = np.sort(self.power[self.lines(low_hz, high_hz)])
        return float(power[int(quantile * len(power))]) if len(power) else math.nan

    @property
    def frequency_hz(self) -> Floats:
        return np.arange(len(self.power), dtype=np.float64) * self.step_hz

    @property
    def top_hz(self) -> float:
        return (len(self.power) - 1) * self.step_hz


@dataclass(frozen=True)
class Transform:
    """The Fourier lines of motion along axes at right angles, a row for each axis."""

    step_hz: float
    lines: NDArray[np.complexfloating[Any, Any]]

    def along(self, weights: Floats) -> Spectrum:
        """The spectrum of the axes' sum with these weights."""
        lines = weights @ self.lines
        return Spectrum(self.step_hz, lines.real**2 + lines.imag**2)

    def by_force(self) -> Floats | None:
        """The weights of two directions at right angles, the less excited one first.

        A running rotor's thrust drives the tower at every frequency, so the first is side-side.
        Each line counts alike, or the tall peak of the lightly damped side-side mode would decide.
        None if there is no second direction, as with sensors that are parallel.
        """
        lines = self.lines[:, round(_FORCED_HZ[0] / self.step_hz) :]
        lines = lines[:, : round((_FORCED_HZ[1] - _FORCED_HZ[0]) / self.step_hz)]
        lines = lines / (np.linalg.norm(lines, axis=0) + 1e-30)
        (less, more), weights = np.linalg.eigh((lines @ lines.conj().T).real)
        return np.asarray(weights.T, np.float64) if less > _LEAST_ACROSS * more else None


def periodogram(values: ArrayLike, rate_hz: float) -> Spectrum | None:
    """The spectrum up to 1.7 Hz of the longest stretch without a gap; None if it is under 100 s."""
    found = transform([values], rate_hz)
    return found.along(np.ones(1)) if found else None


def transform(axes: Iterable[ArrayLike], rate_hz: float) -> Transform | None:
    """As `periodogram`, of the longest stretch that all the axes have."""
    thinned = [thin(values, rate_hz) for values in axes]
    series, thinned_hz = np.array([values for values, _ in thinned]), thinned[0][1]
    missing = np.isnan(series.sum(axis=0))
    if missing.any():
        stretch = _longest_stretch(np.flatnonzero(~missing), _LONGEST_HOLE_S * thinned_hz)
        series, missing = series[:, stretch], missing[stretch]
        if missing.sum() >= (1 - _LEAST_FILLED) * len(missing):
            return None
        series = np.where(missing, series[:, ~missing].mean(axis=1, keepdims=True), series)
    if len(missing) < _LEAST_S * thinned_hz:
        return None
    step_hz = thinned_hz / len(missing)
    lines = np.fft.rfft((series - series.mean(axis=1, keepdims=True)) * _taper(len(missing)))
    return Transform(step_hz, lines[:, : int(TOP_HZ / step_hz) + 1] * math.sqrt(2 / thinned_hz))


def _longest_stretch(present: NDArray[np.intp], longest_hole: float) -> slice:
    if not len(present):
        return slice(0)
    breaks = np.flatnonzero(np.diff(present) > longest_hole + 1)
    firsts, lasts = present[np.r_[0, breaks + 1]], present[np.r_[breaks, -1]]
    longest = np.argmax(lasts - firsts)
    return slice(int(firsts[longest]), int(lasts[longest]) + 1)


@lru_cache(maxsize=8)
def _taper(count: int) -> Floats:
    """Tukey's, of unit energy. Untapered, a harmonic would leak into the shape of a resonance."""
    from_end = np.minimum(np.arange(count) + 0.5, count - 0.5 - np.arange(count)) / count
    taper: Floats = np.sin(np.pi * np.minimum(from_end / _TAPERED_SHARE, 0.5)) ** 2
    return taper / float(np.sqrt(taper @ taper))
