"""A tower's mode while the rotor turns: which peak is the mode, and how far a harmonic blurs it."""

import math
from dataclasses import replace

from turbinewatch.methods.langevin.first_mode import SEARCHED_HZ, find_first_mode, skirts_of
from turbinewatch.methods.langevin.harmonic_band import (
    LASTING_SHARE,
    NEAR,
    USUAL_DAMPING,
    ModeLines,
    RotorFit,
)
from turbinewatch.methods.langevin.harmonic_search import search
from turbinewatch.methods.langevin.second_order import MOST_SHIFT, Resonance, fit_resonance
from turbinewatch.methods.langevin.spectrum import Spectrum

# What a three-bladed rotor excites strongly, and the speed under which it excites nothing.
ORDERS = (1, 3, 6)
IDLE_RPM = 2.0
# In ln f. From this far, a swept harmonic reaches into the fit.
HARMONIC_REACH = 0.45
# A wider harmonic fills the band, and may as well be the slope of the force.
_MOST_WIDTH = 0.13
# A swept harmonic alone has skirts of up to 1.5. A mode under one seldom has so little.
_LEAST_SKIRTS_UNDER_HARMONIC = 1.6


def harmonics_hz(rotor_rpm: float) -> list[float]:
    """Where a rotor at this speed has its strong harmonics."""
    return [order * abs(rotor_rpm) / 60 for order in ORDERS if abs(rotor_rpm) > IDLE_RPM]


def is_beside_harmonic(mode_hz: float | None, rotor_rpm: float | None) -> bool:
    """Whether a harmonic lies close enough to hide the mode."""
    if not (mode_hz and rotor_rpm):
        return False
    return any(abs(math.log(hz / mode_hz)) < MOST_SHIFT for hz in harmonics_hz(rotor_rpm))


def unless_harmonic(spectrum: Spectrum, peak: Resonance, rotor_rpm: float) -> Resonance | None:
    """What `find_first_mode` found, or the mode below it if it is only the hump of a swept 3P."""
    peak_hz = peak.frequency_hz
    if not is_beside_harmonic(peak_hz, rotor_rpm) or peak_hz < 2 * abs(rotor_rpm) / 60:
        return peak
    lower = find_first_mode(spectrum, (SEARCHED_HZ[0], max(0.8 * peak_hz, SEARCHED_HZ[0])))
    if lower and is_beside_harmonic(lower.frequency_hz, rotor_rpm):
        lower = None
    if skirts_of(spectrum, peak_hz) < _LEAST_SKIRTS_UNDER_HARMONIC:
        return lower
    return lower if lower and lower.damping < USUAL_DAMPING else peak


def fit_under_rotor(
    spectrum: Spectrum, near_hz: float, rotor_rpm: float | None = None
) -> RotorFit | None:
    """The mode within 15 % of `near_hz`, or None if it is not there or a harmonic hides it.

    A harmonic near the mode is fitted together with it. The rotor's mean speed says where that
    lies. With no speed, the rotor's other orders or a second peak show it. A lone harmonic within
    3 % of the mode is then missed.

    >>> import numpy as np
    >>> from turbinewatch.methods.langevin import periodogram
    >>> t = np.arange(3000) / 5
    >>> ringing = np.exp(-0.05 * t) * np.sin(2 * np.pi * 0.32 * t)
    >>> record = np.convolve(np.random.default_rng(0).normal(size=5999), ringing, "valid")
    >>> record += 30 * np.sin(2 * np.pi * 0.345 * t + 2 * np.sin(t / 40))
    >>> round(fit_under_rotor(periodogram(record, 5.0), 0.34, rotor_rpm=6.9).frequency_hz, 2)
    0.32
    """
    if rotor_rpm is None or math.isnan(rotor_rpm):
        return _fit_with_harmonic(spectrum, near_hz, None)
    centres = (math.log(hz / near_hz) for hz in harmonics_hz(rotor_rpm))
    if abs(centre := min(centres, key=abs, default=math.inf)) < HARMONIC_REACH:
        return _fit_with_harmonic(spectrum, near_hz, centre)
    fit = fit_alone(spectrum, near_hz)
    if fit and abs(math.log(fit.frequency_hz / near_hz)) > NEAR:
        # The speed may be stuck or wrong, or the mean of a start or a stop.
        return _fit_with_harmonic(spectrum, near_hz, None)
    return fit


def fit_alone(spectrum: Spectrum, near_hz: float) -> RotorFit | None:
    """With narrow peaks masked, and no harmonic fitted."""
    fit = fit_resonance(spectrum, near_hz)
    return RotorFit(fit.frequency_hz, fit.frequency_std_hz, fit.damping) if fit else None


def _fit_with_harmonic(spectrum: Spectrum, near_hz: float, centre: float | None) -> RotorFit | None:
    """`centre` is where the harmonic lies, in ln(f / `near_hz`), if that is known."""
    band = ModeLines.around(spectrum, near_hz)
    if band is None:
        return fit_alone(spectrum, near_hz)
    trials = search(band, spectrum) if centre is None else band.fit_beside(centre)
    if not (trials and trials[0].has_harmonic):
        return fit_alone(spectrum, near_hz)
    fit = band.conclude(trials)
    if fit and band.is_steady_tone(trials[0]):
        alone = fit_alone(spectrum, near_hz)
        if alone and abs(alone.frequency_hz - fit.frequency_hz) < 3 * fit.frequency_std_hz:
            return alone
    # If the harmonic is very wide, or was only inferred and its fit failed, fit the mode alone and
    # widen its error.
    is_unreliable = trials[0].width > _MOST_WIDTH or (fit is None and centre is None)
    if is_unreliable and (alone := fit_alone(spectrum, near_hz)):
        return _with_wider_error(alone, near_hz * math.exp(trials[0].mode))
    return fit


def _with_wider_error(fit: RotorFit, other_hz: float) -> RotorFit:
    """With its error widened to allow for another fit of the same spectrum."""
    apart_hz = abs(fit.frequency_hz - other_hz) / 2
    std_hz = math.hypot(fit.frequency_std_hz, apart_hz)
    return replace(fit, frequency_std_hz=std_hz, pull_std_hz=LASTING_SHARE * apart_hz)
