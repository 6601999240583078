"""The rotor's speed, read from harmonics that keep in step with each other."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats
from turbinewatch.methods.modal._narrowband import along_peak, amplitudes, sweep, swings
from turbinewatch.methods.modal.spectrum import Spectra

# What a three-bladed rotor excites, as far as is needed to recognise it.
_ORDERS = (1, 3, 6, 9)
_RPM_RANGE = (3.5, 30.0)
# Relative half-widths of a steady line and of a smeared one: where it is sought, then followed.
_SCALES = ((0.004, 0.025), (0.035, 0.14))
_BACKGROUND_HALF_WIDTH = 0.2
_LEAST_HALF_BINS = 8
# The squared coherence of two orders' phases above which they have one cause.
_LEAST_LOCK = 0.33


@dataclass(frozen=True, slots=True)
class Rotor:
    """The speed over a record, and the orders that were seen to follow it."""

    slowest_rpm: float
    rpm: float
    fastest_rpm: float
    orders: tuple[int, ...]


def find_rotor(spectrum: Spectra) -> Rotor | None:
    """Peaks at the orders' ratios suggest a speed, and their phases must then be locked.

    Modes can lie at those ratios too, but their phases are independent.
    """
    passing, edges = _combs(spectrum.duration_s, len(spectrum.power))
    if not len(passing):
        return None
    power = spectrum.power
    background = _means(np.log(power), edges[-1])
    for scale, (_, half_width) in enumerate(_SCALES):
        rise = np.log(np.maximum(_means(power, edges[scale]), power.min())) - background
        rise = np.maximum(rise - 1.2, 0.0) * (edges[scale, 1] < len(power))
        # One tall peak proves nothing, so the tallest does not count.
        scores = (rise.sum(axis=0) - 0.9 * rise.max(axis=0)) * (rise[1] > 0)
        best = scores.argmax()
        if np.count_nonzero(rise[:, best]) >= 2:
            orders = [order for order, up in zip(_ORDERS, rise[:, best], strict=True) if up]
            if rotor := _confirm(spectrum, passing[best] / 3, orders, half_width):
                return rotor
    return None


def _means(values: Floats, edges: NDArray[np.int32]) -> Floats:
    sums = np.concatenate([[0.0], np.cumsum(values)]).take(edges)
    means: Floats = (sums[1] - sums[0]) / (edges[1] - edges[0])
    return means


@lru_cache(maxsize=16)
def _combs(duration_s: float, bins: int) -> tuple[Floats, NDArray[np.int32]]:
    """Trial bins of 3P, and by scale the first and end bin about each order of each."""
    low, high = (rpm / 20 * duration_s for rpm in _RPM_RANGE)
    passing = np.exp(np.arange(math.log(low), math.log(min(high, bins)), 0.004))
    centres = np.outer(_ORDERS, passing / 3)
    shares = [sought for sought, _ in _SCALES] + [_BACKGROUND_HALF_WIDTH]
    halves = np.maximum(np.multiply.outer(shares, centres), [[[1.0]], [[2.0]], [[12.0]]])
    first = np.clip(np.round(centres - halves), 1, bins - 1)
    end = np.clip(np.round(centres + halves) + 1, first + 1, bins)
    return passing, np.stack([first, end], axis=1).astype(np.int32)


def _tallest(power: Floats, centre: int, share: float) -> int:
    half = max(round(share * centre), 1)
    return centre - half + int(power[centre - half : centre + half + 1].argmax())


def _confirm(spectrum: Spectra, turns: float, orders: list[int], share: float) -> Rotor | None:
    centres = [_tallest(spectrum.power, round(order * turns), share / 4) for order in orders]
    bands = [along_peak(spectrum, c, max(round(share * c), _LEAST_HALF_BINS)) for c in centres]
    motion, steps = amplitudes(bands)
    size = np.abs(motion)
    times = np.arange(motion.shape[1]) / steps
    phase = np.angle(motion) + 2 * np.pi * np.outer(centres, times)
    locked: set[int] = set()
    for i, slow in enumerate(orders):
        for j, fast in enumerate(orders[i + 1 :], i + 1):
            common, weight = math.gcd(slow, fast), size[i] * size[j]
            apart = fast // common * phase[i] - slow // common * phase[j]
            if abs(weight @ np.exp(1j * apart)) ** 2 > _LEAST_LOCK * weight.sum() ** 2:
                locked |= {i, j}
    if not locked:
        return None
    clearest = min(locked, key=swings(motion).__getitem__)
    to_rpm = 60 / (spectrum.duration_s * orders[clearest])
    slowest, mean, fastest = (
        (centres[clearest] + offset) * to_rpm for offset in sweep(motion[clearest], steps)
    )
    return Rotor(slowest, mean, fastest, tuple(orders[i] for i in sorted(locked)))
