"""Frequencies beside a harmonic whose skirts reach past its mask.

A harmonic that wanders raises the spectrum far to each side, and draws a mode towards itself. A
wider mask would cover the mode, so each mode's own motion is fitted together with the harmonic.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats
from turbinewatch.methods.langevin.harmonic_band import ModeLines
from turbinewatch.methods.modal.bayoma import Mode
from turbinewatch.methods.modal.judge import Identification

# In ln f. A band holds too little beside a wider harmonic to fit it better than the force's slope.
_MOST_WIDTH = 0.06
# From further away, skirts are one more slope of the force.
_MOST_APART = 0.15


def allow_for_skirts(
    found: Identification,
    frequencies_hz: Floats,
    values: NDArray[np.complex64],
    harmonics_hz: list[float],
) -> Identification:
    """`values` is bins × the channels that the shapes have. Damping and shapes stay as they are."""
    inside = [hz for hz in harmonics_hz if frequencies_hz[0] < hz < frequencies_hz[-1]]
    if not inside or not 0 < len(found.modes) <= values.shape[1]:
        return found
    shapes = np.array([mode.shape[np.isfinite(mode.shape)] for mode in found.modes.values()])
    powers = np.abs(values.astype(np.complex128) @ np.linalg.pinv(shapes)).T ** 2
    modes = {
        number: beside
        for (number, mode), power in zip(found.modes.items(), powers, strict=True)
        if (beside := _refit(mode, frequencies_hz, power, inside))
    }
    reason = found.reason if len(modes) == len(found.modes) else "harmonic_covers_mode"
    return replace(found, modes=modes, reason=reason)


def _refit(mode: Mode, frequencies_hz: Floats, power: Floats, near_hz: list[float]) -> Mode | None:
    band = ModeLines.of(frequencies_hz, power, mode.frequency_hz)
    centre = min((math.log(hz / mode.frequency_hz) for hz in near_hz), key=abs)
    if band is None or abs(centre) > _MOST_APART:
        return mode
    trials = band.fit_beside(centre)
    best = trials[0]
    if not best.has_harmonic or band.is_steady_tone(best) or best.width > _MOST_WIDTH:
        return mode
    fit = band.conclude(trials)
    if fit is None:
        return None
    # In a narrow band the joint fit may be wrong too, so the error allows for the masked estimate.
    apart_hz = (fit.frequency_hz - mode.frequency_hz) / 3
    std_hz = max(math.hypot(fit.frequency_std_hz, fit.pull_std_hz, apart_hz), mode.frequency_std_hz)
    return replace(mode, frequency_hz=fit.frequency_hz, frequency_std_hz=std_hz)


def warm_up() -> None:
    """Noise has no mode to fit again, so identifying it would leave these kernels uncompiled."""
    band = ModeLines.of(
        np.linspace(0.25, 0.4, 90), np.random.default_rng(0).exponential(size=90), 0.32
    )
    assert band
    band.conclude(band.fit_beside(0.1))
