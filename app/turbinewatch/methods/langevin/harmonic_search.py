"""Finding a harmonic near the mode when the rotor's speed is unknown."""

import math

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.langevin.harmonic_band import (
    BESIDE,
    NEAR,
    USUAL_DAMPING,
    CandidateFit,
    ModeLines,
    likeliest_first,
)
from turbinewatch.methods.langevin.second_order import MOST_SHIFT
from turbinewatch.methods.langevin.spectrum import Spectrum

# The log likelihood that a harmonic has to add.
_LEAST_EVIDENCE = 5.0
# One that is further from the mode than this, and narrower than that, needs only to be masked.
_FAR, _NARROW = 0.3, 0.02
# A harmonic is sought where the force over its median, or the power over a lone oscillator's,
# is this large in so many neighbouring lines.
_EXCESS, _MISFIT, _EXCESS_LINES = 3.5, 2.3, 7
_MOST_TOWER_DAMPING = 0.07

# If the harmonic is 1P, there is 3P at three times its frequency. If it is 3P, there are 6P and 1P.
_RATIOS = np.array([3.0, 2.0, 1 / 3])
# The harmonic's trial places, in ln f from the mode.
_PLACES = np.linspace(-0.2, 0.2, 21)
# The edges of the lower side, of the line itself and of the upper side, as shares of its frequency.
_EDGES = np.array([0.78, 0.88, 0.97, 1.03, 1.12, 1.22])
_TRIALS = np.multiply.outer(_EDGES, np.outer(_RATIOS, np.exp(_PLACES)).ravel())
_LEAST_RISE = 6.0


def search(band: ModeLines, spectrum: Spectrum) -> list[CandidateFit]:
    """Trials with a harmonic, the likeliest first; none if no harmonic is evident."""
    alone, centre = band.fit(0.0, None), _strongest_force(band)
    trials = [] if centre is None else [band.fit(0.0, centre)]
    peak = alone.mode
    if implied_hz := _implied_by_other_orders(spectrum, band.near_hz):
        trials += band.fit_beside(math.log(implied_hz / band.near_hz))
    elif abs(peak) < NEAR and _running_means(np.minimum(alone.ratio, 20.0)).max() > _MISFIT:
        # The expected peak may itself be the harmonic. But a mode on a widely swept harmonic looks
        # the same, so what is left must look like a tower's mode.
        swapped = (band.fit(peak + side, peak) for side in (-BESIDE, BESIDE))
        trials += filter(_is_like_a_tower, swapped)
    trials = likeliest_first([trial for trial in trials if abs(trial.mode) < MOST_SHIFT])
    if not trials or alone.cost - trials[0].cost < _LEAST_EVIDENCE:
        return []
    return [] if abs(trials[0].apart) > _FAR and trials[0].width < _NARROW else trials


def _is_like_a_tower(trial: CandidateFit) -> bool:
    return NEAR < abs(trial.apart) < MOST_SHIFT and trial.damping < _MOST_TOWER_DAMPING


def _strongest_force(band: ModeLines) -> float | None:
    """Where power most exceeds that of a usual mode at the expected place, if it clearly does."""
    squares = np.exp(2 * band.logs)
    force = band.power * ((1 - squares) ** 2 + 4 * USUAL_DAMPING**2 * squares) / squares**1.5
    means = _running_means(force)
    # A peak this near may be the other mode of the pair.
    means[np.abs(band.logs) < NEAR] = 0.0
    best = int(means.argmax())
    is_clear = means[best] > _EXCESS * np.sort(force)[len(force) // 2]
    return float(band.logs[best]) if is_clear else None


def _running_means(values: Floats) -> Floats:
    return np.convolve(values, np.full(_EXCESS_LINES, 1 / _EXCESS_LINES), "same")


def _implied_by_other_orders(spectrum: Spectrum, near_hz: float) -> float | None:
    """The harmonic's frequency, from the clearest line of another rotor order.

    It is only a starting point for a fit, since a blade's mode can look like such a line.
    """
    power = spectrum.power
    edges = np.rint(_TRIALS * (near_hz / spectrum.step_hz)).astype(np.intp)
    edges[1::2] += 1
    is_inside = edges[-1] <= len(power)
    sums = np.concatenate([[0.0], np.cumsum(power)]).take(edges, mode="clip")
    below, line, above = (sums[1::2] - sums[::2]) / (edges[1::2] - edges[::2])
    rises = is_inside * line / (np.maximum(below, above) + 1e-300)
    best = int(rises.argmax())
    if rises[best] < _LEAST_RISE:
        return None
    lines = np.arange(edges[2, best], edges[3, best])
    centre_hz = spectrum.step_hz * (lines @ power[lines]) / power[lines].sum()
    return float(centre_hz / _RATIOS[best // len(_PLACES)])
