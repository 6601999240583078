"""The deflection of a tower's top, from an accelerometer there.

A top that moves by x also tilts by t·x, and its sensor then feels gravity: a = x'' - g·t·x. So
x = -a / (ω² + k²) with k² = g·t. Unlike a double integral, this keeps the slow changes of thrust.
In time, x is a weighted mean of a, with the weights exp(-k·|τ|) to either side.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.fft import dct

from turbinewatch.data import Floats
from turbinewatch.methods.compiled import fast_kernel

_GRAVITY = 9.81
# Deflection is given at about this rate. At 0.3 Hz, its peaks are then missed by under 1 %.
_RATE_HZ = 5
# With no tilt, k would be 0 and noise would grow without bound. This cuts off at 0.02 Hz.
_LEAST_K = 0.125
# An end's error is fitted over this many times 1/k, by when it has decayed to 1 %.
_END_SPAN = 4.3
_LONGEST_BRIDGE_S = 0.3
# A spike leaves its neighbours by this many times what is usual around it, and by so many m/s².
_SPIKE_TIMES_USUAL, _LEAST_SPIKE = 8.0, 0.05
_AROUND_SPIKE = np.arange(-12, 13)
_SLOW_BLOCK_S = 5


class Deflection(NamedTuple):
    # A row for each axis, about its mean. NaN where it is not known.
    metres: Floats
    rate_hz: float
    # Each axis's mean acceleration: the sensor's offset, and gravity's part of the mean deflection.
    offsets: Floats
    # k², by which a steady acceleration is divided to give a deflection.
    tilt_term: float

    @property
    def seconds(self) -> float:
        return int(np.count_nonzero(self.metres[0] == self.metres[0])) / self.rate_hz

    def slow_part(self) -> Floats:
        """The means of five seconds each, in m/s² of gravity. A gap counts as the overall mean."""
        count = round(_SLOW_BLOCK_S * self.rate_hz)
        metres = self.metres[:, : self.metres.shape[1] // count * count]
        blocks = np.where(metres == metres, metres, 0).reshape(len(metres), -1, count)
        means: Floats = blocks @ np.full(count, self.tilt_term / count)
        return means


def deflection_of(samples: Floats, rate_hz: float, tilt_rad_per_m: float) -> Deflection:
    """`samples` has a row of m/s² for each axis, with NaN for gaps.

    Spikes are cut out and the briefest gaps are bridged. Each stretch between other gaps is solved
    alone, and one of under about 20 s is left out.

    >>> x = 0.1 * np.sin(2 * np.arange(6000) / 10)
    >>> found = deflection_of(np.array([-(2**2 + 9.81 * 0.02) * x]), 10, 0.02)
    >>> round(float(found.metres[0, 100:-100].max()), 3), found.seconds
    (0.1, 600.0)
    """
    k = max(math.sqrt(_GRAVITY * tilt_rad_per_m), _LEAST_K)
    step = max(int(rate_hz / _RATE_HZ), 1)
    rows = [_mended(row, rate_hz) for row in samples]
    metres = np.full((len(rows), samples.shape[1] // step), np.nan)
    offsets = np.array([row.mean() for row in rows])
    stretches = [[0, samples.shape[1]]]
    if np.isnan(offsets).any():
        known = ~np.isnan(np.sum(rows, axis=0))
        stretches = (
            np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2).tolist()
        )
        offsets = np.array([row[known].sum() for row in rows]) / max(known.sum(), 1)
    for first, end in stretches:
        if end - first >= 2 * _END_SPAN / k * rate_hz:
            first, end = -(-first // step), end // step
            for row, offset, solved in zip(rows, offsets, metres[:, first:end], strict=True):
                _solve(row[first * step : end * step], offset, k, 1 / rate_hz, solved)
    return Deflection(metres, rate_hz / step, offsets, k * k)


def slow_power_ratio(slow_part: Floats) -> float:
    """The density of power under 0.01 Hz, over that from 0.04 to 0.1 Hz.

    Wind has far more of the first, and a high-pass filter takes that away.
    """
    power, count = (dct(slow_part) ** 2).sum(axis=0), slow_part.shape[1]
    return float(power[1 : count // 10].mean() / (power[4 * count // 10 :].mean() + 1e-30))


def _mended(row: Floats, rate_hz: float) -> Floats:
    """`row` itself if it has no gap and no spike. One sample of 10 m/s² would read as 0.2 m."""
    usual, largest = _roughness(row)
    if usual == usual and largest <= max(_SPIKE_TIMES_USUAL * usual, _LEAST_SPIKE):
        return row
    row, longest = row.copy(), max(round(_LONGEST_BRIDGE_S * rate_hz), 1)
    _bridge(row, longest)
    # It stands in beyond the ends, so that a burst there has two ends as well.
    level = np.median(np.nan_to_num(row[::7]))
    bends = np.nan_to_num(np.abs(np.diff(row, 2, prepend=level, append=level))) / 2
    least = max(_SPIKE_TIMES_USUAL * float(np.median(bends[::7])), _LEAST_SPIKE)
    suspects = np.flatnonzero(bends > least)
    # A ring-down is as rough all around, and a spike is not.
    around = np.median(bends.take(suspects[:, None] + _AROUND_SPIKE, mode="wrap"), axis=1)
    spikes = suspects[bends[suspects] > _SPIKE_TIMES_USUAL * around]
    row[spikes] = np.nan
    # A burst of equal values bends only at its ends.
    for place in np.flatnonzero((np.diff(spikes) > 1) & (np.diff(spikes) < len(_AROUND_SPIKE))):
        row[spikes[place] : spikes[place + 1]] = np.nan
    _bridge(row, longest)
    return row


@fast_kernel
def _roughness(row: Floats) -> tuple[float, float]:
    """The mean and the largest distance of a sample from the middle of its two neighbours."""
    total = largest = 0.0
    for i in range(len(row) - 2):
        bend = abs(row[i + 1] - (row[i] + row[i + 2]) / 2)
        total += bend
        largest = max(largest, bend)
    return total / len(row), largest


@fast_kernel
def _bridge(row: Floats, longest: int) -> None:
    """Draw a line across each gap of up to `longest` samples."""
    last = -1
    for i in range(len(row)):
        if row[i] == row[i]:
            if last >= 0 and i - last - 1 <= longest:
                for j in range(last + 1, i):
                    row[j] = row[last] + (row[i] - row[last]) * (j - last) / (i - last)
            last = i


@fast_kernel
def _solve(row: Floats, offset: float, k: float, interval_s: float, metres: Floats) -> None:
    """Fill `metres` with the deflection at the first sample of each of as many equal blocks.

    Every sample is weighed, so that no gear tone folds down into the slow part.
    """
    count, step = len(metres), len(row) // len(metres)
    weights = np.exp(-k * interval_s * np.arange(step + 1.0))
    decay, earlier, later = weights[step], 0.0, 0.0
    own = np.empty(count)
    for j in range(count):
        to_start = to_end = 0.0
        for i in range(step):
            value = row[j * step + i] - offset
            to_start += weights[i] * value
            to_end += weights[step - i] * value
        # A sum overstates the integral at the weights' cusp, by this share of the sample there.
        metres[j] = earlier - k * interval_s / 6 * (row[j * step] - offset)
        own[j], earlier = to_start, decay * earlier + to_end
    for j in range(count - 1, -1, -1):
        later = own[j] + decay * later
        metres[j] = -(metres[j] + later) * interval_s / (2 * k)
    span = min(int(_END_SPAN / (k * interval_s * step)), count)
    _mend_start(metres, decay, span)
    _mend_start(metres[::-1], decay, span)


@fast_kernel
def _mend_start(metres: Floats, decay: float, span: int) -> None:
    """What came before is unknown, which leaves an error C·exp(-k·τ). Fit C, and take it out."""
    error = decay ** np.arange(min(3.0 * span, len(metres)))
    mean, along, size = error[:span].mean(), 0.0, 0.0
    for j in range(span):
        along += (error[j] - mean) * metres[j]
        size += (error[j] - mean) ** 2
    for j in range(len(error)):
        metres[j] -= along / size * error[j]
