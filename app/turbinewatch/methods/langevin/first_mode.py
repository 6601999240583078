"""Finding a tower's first mode among rotor harmonics, waves and higher modes."""

import math
from itertools import permutations

import numpy as np

from turbinewatch.methods.langevin.second_order import Resonance, fit_resonance
from turbinewatch.methods.langevin.spectrum import Spectrum

SEARCHED_HZ = (0.15, 1.2)
_GRID_RATIO = 1.03
_MOST_CANDIDATES = 5
_LEAST_SKIRT = 1.5
# A lower resonance is preferred to the clearest if its skirts have this share of the decibels.
_LEAST_SHARE = 0.6
# From 2.5 % to 13 % away, even an undamped resonance falls by no more than this logarithm.
_STEEPEST_CORE = 3.3


def find_first_mode(
    spectrum: Spectrum, band_hz: tuple[float, float] | None = None, known_hz: float | None = None
) -> Resonance | None:
    """The clearest resonance in the band or, with none, the lowest clear one up to 1.2 Hz.

    A resonance raises the spectrum far to each side of its peak, and a harmonic does not, however
    tall it is. On one short record a harmonic that sweeps widely may still pass for a mode.
    A mode at `known_hz` is kept for as long as it is the clearest.

    >>> from turbinewatch.methods.langevin import periodogram
    >>> t = np.arange(3000) / 5
    >>> ringing = np.exp(-0.04 * t) * np.sin(2 * np.pi * 0.3 * t)
    >>> record = np.convolve(np.random.default_rng(0).normal(size=5999), ringing, "valid")
    >>> record += 100 * np.sin(2 * np.pi * 0.2 * t)
    >>> round(find_first_mode(periodogram(record, 5.0)).frequency_hz, 2)
    0.3
    """
    low, high = band_hz or SEARCHED_HZ
    fits = (fit_resonance(spectrum, near) for near in _candidates(spectrum, low, high))
    found = [fit for fit in fits if fit and low <= fit.frequency_hz <= high]
    skirts = [skirts_of(spectrum, fit.frequency_hz) for fit in found]
    for low_fit, high_fit in permutations(range(len(found)), 2):
        # Peaks at f and 3f are most likely 1P and 3P.
        if abs(found[high_fit].frequency_hz / found[low_fit].frequency_hz - 3) < 0.04:
            skirts[low_fit] /= 2
            skirts[high_fit] /= 2
    widest = max(skirts, default=0.0)
    if widest < math.log(_LEAST_SKIRT):
        return max(found, key=lambda fit: fit.prominence, default=None)
    clearest = found[skirts.index(widest)]
    if band_hz or (known_hz and math.isclose(clearest.frequency_hz, known_hz, rel_tol=0.1)):
        return clearest
    least = _LEAST_SHARE * widest
    clear = (fit for fit, skirt in zip(found, skirts, strict=True) if skirt >= least)
    return min(clear, key=lambda fit: fit.frequency_hz)


def skirts_of(spectrum: Spectrum, peak_hz: float) -> float:
    """The logarithm of the fall in power from 13 % to 30 % away, where a harmonic has ended.

    The lower side counts most, since little lies below a first mode.
    """

    def level(low: float, high: float) -> float:
        return math.log(spectrum.typical(low * peak_hz, high * peak_hz, 0.3) + 1e-300)

    below, above = level(0.83, 0.91), level(1.09, 1.17)
    fall_below, fall_above = below - level(0.63, 0.77), above - level(1.23, 1.37)
    if math.isnan(fall_above):
        above, fall_above = below, 0.0
    too_steep = max(level(0.95, 1.05) - (below + above) / 2 - _STEEPEST_CORE, 0.0)
    return 0.75 * fall_below + 0.25 * max(fall_above, 0.0) - too_steep


def _candidates(spectrum: Spectrum, low_hz: float, high_hz: float) -> list[float]:
    """Where the typical power within 7 % stands highest above that 15 to 30 % away."""
    margin = 10
    count = int(np.log(high_hz / low_hz) / np.log(_GRID_RATIO)) + 2
    grid = low_hz * _GRID_RATIO ** np.arange(-margin, count + margin)
    # Seven samples of the spectrum for each grid step, so that one sort gives all the medians.
    fine = grid[:, None] * _GRID_RATIO ** np.linspace(-2.4, 2.4, 35)
    lines = np.minimum(np.rint(fine / spectrum.step_hz).astype(np.intp), len(spectrum.power) - 1)
    level = np.log(np.sort(spectrum.power[lines], axis=1)[:, 17] + 1e-300)
    inner = np.arange(margin, margin + count)
    below = np.minimum(level[inner - 7], level[inner - margin])
    above = np.minimum(level[inner + 7], level[inner + margin])
    above = np.where(grid[inner + 7] < spectrum.top_hz, above, below)
    skirt = np.where(grid[inner] < spectrum.top_hz, level[inner] - np.maximum(below, above), 0.0)
    found: list[float] = []
    while len(found) < _MOST_CANDIDATES and skirt.max() > np.log(_LEAST_SKIRT):
        best = int(skirt.argmax())
        found.append(float(grid[inner[best]]))
        skirt[max(best - 5, 0) : best + 6] = 0.0
    return found
