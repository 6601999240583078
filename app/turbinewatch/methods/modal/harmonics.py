"""The harmonic lines in a band, told from modes by how their amplitude varies in time.

A mode driven by turbulence swells and fades. A harmonic keeps its amplitude even while its
frequency wanders, or at least keeps in step with the rotor's other harmonics.
"""

import math
from dataclasses import dataclass

import numpy as np

from turbinewatch.methods.langevin.under_rotor import IDLE_RPM
from turbinewatch.methods.modal._likelihood import Complexes
from turbinewatch.methods.modal._narrowband import along_peak, amplitudes, sweep, swings
from turbinewatch.methods.modal.rotor import Rotor
from turbinewatch.methods.modal.spectrum import TAPER, Spectra

# A peak is a line if its swing is under this: with no rotor speed, at an order that a
# three-bladed rotor always excites, and away from every order.
_SWING_UNKNOWN, _SWING_EXPECTED, _SWING_UNEXPECTED = 0.14, 0.25, 0.04
# How far the mean rotor speed may be from the middle of its line.
ORDER_TOLERANCE = 0.03
_MOST_LINES, _MOST_MISSES = 8, 2
_HALF_WIDTHS = (0.015, 0.04, 0.1, 0.25)
_LEAST_HALF_BINS = 7
# Bins beyond a band's edge from which a line's leakage can still reach it.
_REACH = 20
_DISTANCES = np.arange(1, 3 * _REACH)
_LEAKAGE = 1 / ((np.pi * _DISTANCES) ** 2 * (1 + (TAPER * _DISTANCES) ** 4))


@dataclass(frozen=True, slots=True)
class Line:
    """A peak that may be a harmonic, and the frequencies that it would spoil."""

    centre_hz: float
    low_hz: float
    high_hz: float
    # See `swings`; 0 for a line that was seen to follow the rotor.
    swing: float

    def is_harmonic(self, rotor_rpm: float | None) -> bool:
        if rotor_rpm is None:
            return self.swing < _SWING_UNKNOWN
        order = round(self.centre_hz * 60 / rotor_rpm) if rotor_rpm > IDLE_RPM else 0
        if abs(order * rotor_rpm / 60 / self.centre_hz - 1) > ORDER_TOLERANCE:
            return self.swing < _SWING_UNEXPECTED
        return self.swing < (_SWING_EXPECTED if order == 1 or order % 3 == 0 else _SWING_UNKNOWN)


def rotor_lines(spectrum: Spectra, rotor: Rotor, low_hz: float, high_hz: float) -> list[Line]:
    """The orders in and beside a band that were seen to follow the rotor."""
    lines = []
    for order in rotor.orders:
        slowest, mean, fastest = (
            order * rpm / 60 * spectrum.duration_s
            for rpm in (rotor.slowest_rpm, rotor.rpm, rotor.fastest_rpm)
        )
        lowest_hz = (slowest - _REACH) / spectrum.duration_s
        if lowest_hz < high_hz and low_hz < (fastest + _REACH) / spectrum.duration_s:
            lines.append(_line(spectrum, slowest, mean, fastest, 0.0))
    return lines


def steady_lines(spectrum: Spectra, low_hz: float, high_hz: float) -> list[Line]:
    """Those of the tallest peaks in and beside a band whose amplitude hardly swings."""
    first = max(math.ceil(low_hz * spectrum.duration_s) - _REACH, 2 * _LEAST_HALF_BINS)
    power = spectrum.power[first : int(high_hz * spectrum.duration_s) + _REACH].copy()
    if not len(power):
        return []
    least = 10 * np.sort(power)[len(power) // 4]
    lines: list[Line] = []
    misses = 0
    while len(lines) < _MOST_LINES and misses < _MOST_MISSES and power.max() > least:
        peak = first + int(power.argmax())
        half = max(_LEAST_HALF_BINS, round(0.03 * peak))
        low, high = peak - half, peak + half
        line = _examine(spectrum, peak)
        # From a strong line's skirt, the widest view finds that same line again.
        if line and not any(seen.low_hz < line.centre_hz < seen.high_hz for seen in lines):
            lines.append(line)
            low = min(low, int(line.low_hz * spectrum.duration_s))
            high = max(high, int(line.high_hz * spectrum.duration_s))
        else:
            misses += 1
        power[max(low - first, 0) : high + 1 - first] = 0
    return lines


def _examine(spectrum: Spectra, peak: int) -> Line | None:
    """A line's amplitude is constant only in a band that holds all of its wandering."""
    halves = [max(_LEAST_HALF_BINS, round(share * peak)) for share in _HALF_WIDTHS]
    widest = halves[-1]
    near = along_peak(spectrum, peak, widest)
    bands = [near[widest - half : widest + half + 1] for half in halves]
    motion, steps = amplitudes(bands)
    swing = swings(motion)
    swing[0] = 1 - (1 - swing[0]) / _share_above_noise(near, halves[0]) ** 2
    best = int((swing <= swing.min() + 0.02).argmax())
    if swing[best] >= _SWING_EXPECTED:
        return None
    slowest, mean, fastest = sweep(motion[best], steps)
    return _line(spectrum, peak + slowest, peak + mean, peak + fastest, float(swing[best]))


def _share_above_noise(near: Complexes, half: int) -> float:
    """Noise makes a weak line swing. It is allowed for only if flat, unlike a mode's skirts."""
    power, middle = np.abs(near) ** 2, len(near) // 2
    inside = power[middle - half : middle + half + 1]
    beside = power[max(middle - 2 * half, 0) : middle + 2 * half + 1].sum() - inside.sum()
    noise = np.sort(power)[len(power) // 3] / math.log(3 / 2) * len(inside)
    return max(1 - noise / float(inside.sum()), 0.8) if beside < 1.5 * noise else 1.0


def _line(spectrum: Spectra, slowest: float, mean: float, fastest: float, swing: float) -> Line:
    """A line that sweeps these bins, out to where something else outweighs its leakage."""
    last = len(spectrum.power) - 1
    low, high = (min(max(at, 1), last) for at in (math.floor(slowest), math.ceil(fastest)))
    core = spectrum.power[low : high + 1]
    half = high - low + len(_DISTANCES)
    peak = low + int(core.argmax())
    power = np.abs(along_peak(spectrum, peak, half)) ** 2
    low, high = low - peak + half, high - peak + half
    leakage = _LEAKAGE * power[low : high + 1].sum() / (1 + (fastest - slowest) / 4)
    ends = []
    for side in (power[low - 1 :: -1], power[high + 1 :]):
        clear = np.convolve(side[: len(leakage)], np.ones(3))[2:] > 9 * leakage
        ends.append(0.5 + int(clear.argmax() if clear.any() else _REACH))
    low_hz = (peak - half + low - ends[0]) / spectrum.duration_s
    high_hz = (peak - half + high + ends[1]) / spectrum.duration_s
    return Line(mean / spectrum.duration_s, low_hz, high_hz, swing)
