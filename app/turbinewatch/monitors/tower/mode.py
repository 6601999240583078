"""Following the first mode from window to window."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Samples
from turbinewatch.methods import langevin
from turbinewatch.methods.langevin.spectrum import TOP_HZ, Transform
from turbinewatch.methods.langevin.under_rotor import fit_alone, harmonics_hz, unless_harmonic
from turbinewatch.times import WINDOW_S

# The averaged spectrum follows about a day, and is searched again every two hours once it settles.
_MEMORY = 144
_SEARCH_EVERY = 12
_MOST_RISE = 2.0
# Peaks further apart than this, in ln f, are different peaks.
SAME_PEAK = 0.15
# Where a mode may be found again, as shares of its trained frequency, once it has left that.
_AROUND_TRAINED = (0.6, 1.15)
# A harmonic is cut out of the averaged spectrum this far to each side, as a share.
_CUT = 0.1
_MOST_SIDE_SIDE_DAMPING = 0.02


class View(NamedTuple):
    """The motion that a window's mode is fitted to."""

    spectrum: langevin.Spectrum
    is_side_side: bool
    # Of another direction that may be the true side-side.
    rival: langevin.Spectrum | None = None


def side_side_view(both: Transform, stated: Floats | None) -> View | None:
    """Along the weights that headings and the nacelle's position give, or else by the force."""
    if (directions := both.by_force()) is None:
        return None
    quiet, loud = directions
    first, second = (quiet, loud) if stated is None else (stated, quiet)
    return View(both.along(first), True, both.along(second))


def least_damped(
    fit: langevin.RotorFit | None, view: View, rotor_rpm: float | None
) -> langevin.RotorFit | None:
    """Fore-aft motion is so much the stronger that a heading 15° out can let it take over a fit.

    Its damping gives it away.
    """
    if fit and view.rival and fit.damping > _MOST_SIDE_SIDE_DAMPING:
        other = langevin.fit_under_rotor(view.rival, fit.frequency_hz, rotor_rpm)
        if other and 2 * other.damping < fit.damping:
            return other
    return fit


@dataclass
class ModeTracker:
    """Harmonics move with the rotor and the mode does not, so it is sought in a mean spectrum."""

    log_power: Samples = field(default_factory=lambda: np.empty(0, np.float32))
    windows: int = 0
    found_hz: float | None = None
    # Counts the times that the search has moved to another peak.
    peak_number: int = 0

    def fit(
        self,
        spectrum: langevin.Spectrum,
        band_hz: tuple[float, float] | None,
        trained_hz: float | None,
        recent_hz: float | None,
        rotor_rpm: float | None,
        is_fast: bool,
    ) -> langevin.RotorFit | None:
        """This window's first mode. At 1 Hz, harmonics show as aliases and are not fitted."""

        def fit_near(near_hz: float) -> langevin.RotorFit | None:
            if is_fast:
                return langevin.fit_under_rotor(spectrum, near_hz, rotor_rpm)
            return fit_alone(spectrum, near_hz)

        self._average(spectrum, harmonics_hz(rotor_rpm) if is_fast and rotor_rpm else [])
        if trained_hz and (fit := fit_near(trained_hz)):
            self.found_hz = None
            return fit
        if trained_hz and not band_hz:
            band_hz = _AROUND_TRAINED[0] * trained_hz, _AROUND_TRAINED[1] * trained_hz
        is_lost = recent_hz and not (trained_hz or self.found_hz)
        if is_lost or self.windows < _SEARCH_EVERY or self.windows % _SEARCH_EVERY == 0:
            self._search(band_hz, rotor_rpm if is_fast and self.windows < _SEARCH_EVERY else None)
        if not self.found_hz:
            return None
        # Harmonics of an unknown speed stay in the averaged spectrum, and shift its peak.
        if rotor_rpm is None and recent_hz and math.isclose(recent_hz, self.found_hz, rel_tol=0.1):
            return fit_near(recent_hz)
        return fit_near(self.found_hz)

    def _average(self, spectrum: langevin.Spectrum, cut_hz: list[float]) -> None:
        count = int(min(spectrum.top_hz + spectrum.step_hz / 2, TOP_HZ - 0.01) * WINDOW_S)
        lines = np.rint(np.arange(count) / (WINDOW_S * spectrum.step_hz)).astype(np.intp)
        logs = np.log(spectrum.power.take(lines, mode="clip") + 1e-300).astype(np.float32)
        for harmonic_hz in cut_hz:
            _cut_out(logs, harmonic_hz * WINDOW_S)
        if count > len(self.log_power) + _SEARCH_EVERY or count < len(self.log_power) // 2:
            # The sample rate has changed.
            self.log_power, self.windows = logs, 0
        self.windows += 1
        shared = self.log_power[:count]
        step = logs[: len(shared)] - shared
        # The level does not matter, and a passing harmonic should leave little trace.
        shared += np.minimum(step - step.mean(), _MOST_RISE) / min(self.windows, _MEMORY)

    def _search(self, band_hz: tuple[float, float] | None, rotor_rpm: float | None) -> None:
        """`rotor_rpm` is given while too few windows are averaged to smear the harmonics out."""
        power = np.exp(self.log_power.astype(np.float64))
        # The logarithm of one record's power scatters more than the power itself.
        records = max(1.0, 0.6 * min(self.windows, _MEMORY))
        spectrum = langevin.Spectrum(1 / WINDOW_S, power, records)
        known_hz = self.found_hz if self.windows > _SEARCH_EVERY else None
        mode = langevin.find_first_mode(spectrum, band_hz, known_hz)
        if mode and rotor_rpm and not band_hz:
            mode = unless_harmonic(spectrum, mode, rotor_rpm)
        if mode and self.found_hz and abs(math.log(mode.frequency_hz / self.found_hz)) > SAME_PEAK:
            self.peak_number += 1
        self.found_hz = mode.frequency_hz if mode else None


def _cut_out(logs: Samples, centre: float) -> None:
    """Lower a peak at this line to the level of its two sides. A mode there keeps its skirts."""
    low, high = int((1 - _CUT) * centre), int((1 + _CUT) * centre) + 1
    side = max((high - low) // 6, 3)
    if low >= side and high + side <= len(logs):
        below, above = logs[low - side : low].sum() / side, logs[high : high + side].sum() / side
        level = below + (above - below) / (high - low) * np.arange(high - low)
        if (logs[low:high] - level).sum() > 0.3 * (high - low):
            logs[low:high] = level
