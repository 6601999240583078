"""From sampled channels to the scaled Fourier vectors of their longest unbroken stretch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Samples
from turbinewatch.methods.compiled import fast_kernel

# The share of a stretch that is faded in and out, to keep a strong line's leakage near it.
TAPER = 0.1
# By how much that fading raises the variance of what is estimated: mean w⁴ over (mean w²)².
TAPER_VARIANCE = (1 - TAPER * 93 / 128) / (1 - TAPER * 5 / 8) ** 2
_LEAST_PRESENT = 0.8
_LEAST_UNBROKEN = 0.4
_FROZEN_S = 5
# A stretch is a whole number of these, so that channels at any rates share their bins.
_STEP_S = 10
# Beyond this many times the 10-90 % range, a sample is a flag or a glitch.
_WILD = 40.0
_SPLINE_ORDER = 4


@dataclass(frozen=True, slots=True)
class Spectra:
    """`values[k, i]` is channel i at k / `duration_s` Hz, or 0 from bin `reach[i]` on."""

    duration_s: float
    values: NDArray[np.complex64]
    reach: NDArray[np.intp]
    # Of all channels together, and never quite zero.
    power: Floats


@dataclass(frozen=True, slots=True)
class _CentredChannel:
    rate_hz: float
    # About zero, and zero where a sample is missing, so that it adds nothing to a Fourier sum.
    centred: Samples
    # For each second, the share of its samples that are there; 0 in a gap or while frozen.
    present: Floats


def spectrum_of(traces: Sequence[tuple[Samples, float] | None], top_hz: float) -> Spectra | None:
    """The spectrum up to `top_hz` of (samples, rate in Hz) that start together and last as long.

    Absent, dead and frozen channels are left out. None if too little of the record is there.
    """
    screened = {i: _screen(*trace) for i, trace in enumerate(traces) if trace is not None}
    channels = {i: channel for i, channel in screened.items() if channel is not None}
    stretch = _choose_stretch(channels)
    if stretch is None:
        return None
    chosen, first_s, duration_s = stretch
    values = np.zeros((int(top_hz * duration_s) + 2, len(traces)), np.complex64)
    reach = np.zeros(len(traces), np.intp)
    for rate_hz in {channels[i].rate_hz for i in chosen}:
        alike = [i for i in chosen if channels[i].rate_hz == rate_hz]
        block = _transform([channels[i] for i in alike], first_s, duration_s, len(values))
        values[: block.shape[1], alike] = block.T
        reach[alike] = block.shape[1]
    values = values[: reach.max()]
    parts = values.view(np.float32)
    power = np.einsum("ki,ki->k", parts, parts).astype(np.float64)
    return Spectra(float(duration_s), values, reach, power + 1e-14 * power.max() + 1e-100)


def _screen(samples: Samples, rate_hz: float) -> _CentredChannel | None:
    seconds = round(len(samples) / rate_hz)
    probe = np.sort(samples[:: len(samples) // 256 | 1])
    probe = probe[: np.searchsorted(probe, np.inf)]
    if not len(probe) or seconds < _STEP_S:
        return None
    low, centre, high = (float(probe[len(probe) * tenth // 10]) for tenth in (1, 5, 9))
    if not 0 < high - low < 1e15:
        return None
    centred, present = np.empty(len(samples), np.float32), np.empty(seconds)
    samples = np.require(samples, np.float32, ["C", "A", "W"])
    _centre(samples, np.float32(centre), np.float32(_WILD * (high - low)), centred, present)
    if np.count_nonzero(present) < _LEAST_PRESENT * seconds:
        return None
    return _CentredChannel(rate_hz, centred, present)


@fast_kernel
def _centre(
    samples: Samples, centre: np.float32, limit: np.float32, centred: Samples, present: Floats
) -> None:
    for j in range(len(samples)):
        offset = samples[j] - centre
        centred[j] = offset if abs(offset) < limit else np.float32(0)
    still, size, seconds = 0, len(samples), len(present)
    for second in range(seconds):
        first = second * size // seconds
        cell = samples[first : max((second + 1) * size // seconds, first + 1)]
        before = samples[max(first - 1, 0)]
        good = same = np.int32(0)
        for j in range(len(cell)):
            good = np.int32(good + (abs(cell[j] - centre) < limit))
            same = np.int32(same + (cell[j] == before))
        present[second] = good / len(cell) if 2 * good > len(cell) else 0.0
        still = still + 1 if same == good else 0
        if still >= _FROZEN_S:
            for back in range(_FROZEN_S):
                present[second - back] = 0.0


def _choose_stretch(channels: dict[int, _CentredChannel]) -> tuple[list[int], int, int] | None:
    """Channels, first second and duration. Drops a few channels to keep a longer stretch."""
    if not channels:
        return None
    seconds = min(len(channel.present) for channel in channels.values())
    there = {i: channel.present[:seconds] > 0 for i, channel in channels.items()}
    chosen = list(there)
    first, duration = _longest_run(list(there.values()))
    if duration < _LEAST_PRESENT * seconds:
        whole = [i for i in chosen if _longest_run([there[i]])[1] >= _LEAST_PRESENT * seconds]
        if 2 * len(whole) > len(chosen):
            chosen = whole
            first, duration = _longest_run([there[i] for i in whole])
    if duration < max(_LEAST_UNBROKEN * seconds, _STEP_S):
        return None
    return chosen, first, duration - duration % _STEP_S


def _longest_run(there: list[NDArray[np.bool_]]) -> tuple[int, int]:
    everywhere = np.logical_and.reduce(there)
    if everywhere.all():
        return 0, len(everywhere)
    breaks = np.concatenate([[-1], np.flatnonzero(~everywhere), [len(everywhere)]])
    longest = np.diff(breaks).argmax()
    return int(breaks[longest] + 1), int(breaks[longest + 1] - breaks[longest] - 1)


def _transform(
    channels: list[_CentredChannel], first_s: int, duration_s: int, bins: int
) -> NDArray[np.complex64]:
    """Fourier coefficients of channels of one rate, whose squares are one-sided densities."""
    from scipy.fft import rfft

    rate_hz, length = channels[0].rate_hz, len(channels[0].centred)
    size = min(round(duration_s * rate_hz), length)
    first = min(round(first_s * rate_hz), length - size)
    taps, taper, correction = _plan(size, min(bins, (size + 1) // 2))
    slow = np.empty((len(channels), len(taper)), np.float32)
    for row, channel in zip(slow, channels, strict=True):
        share = channel.present[first_s : first_s + duration_s].sum() / duration_s
        phases = taps @ channel.centred[first : first + size].reshape(len(taper), -1).T
        _join_phases(phases, taper, math.sqrt(duration_s) / share, row)
    coefficients: NDArray[np.complex64] = rfft(slow)[:, : len(correction)] * correction
    return coefficients


@fast_kernel
def _join_phases(phases: Samples, taper: Samples, scale: float, slow: Samples) -> None:
    """Finish a polyphase decimation, then take out the mean and fade the ends."""
    size, mean = len(slow), 0.0
    for j in range(size):
        slow[j] = 0
    for phase in range(len(phases)):
        later = phases[phase, phase:]
        for j in range(size - phase):
            slow[j] += later[j]
        # The last few wrap round, so that an offset stays an offset. The taper hides them.
        for j in range(phase):
            slow[size - phase + j] += phases[phase, j]
    for j in range(size):
        mean += slow[j] / size
    for j in range(size):
        slow[j] = (slow[j] - mean) * taper[j] * scale


@lru_cache(maxsize=16)
def _plan(size: int, bins: int) -> tuple[Samples, Samples, NDArray[np.complex64]]:
    """A B-spline filter's taps by phase, the taper, and what undoes the filter in each bin.

    The rate stays above four times the top frequency, so aliases are at least 38 dB down there,
    and 70 dB at half of it.
    """
    factor = max(q for q in range(1, max(size // (4 * bins), 1) + 1) if size % q == 0)
    spline = np.ones(1)
    for _ in range(_SPLINE_ORDER):
        spline = np.convolve(spline, np.full(factor, 1 / factor))
    taps = np.pad(spline, (0, _SPLINE_ORDER - 1)).reshape(_SPLINE_ORDER, factor)
    response = np.exp(2j * np.pi * np.outer(np.arange(bins), np.arange(len(spline))) / size)
    place = (np.arange(size // factor) + 0.5) / (size // factor)
    taper = np.sin(np.pi * np.minimum(np.minimum(place, 1 - place) / TAPER, 0.5)) ** 2
    correction = math.sqrt(2 / (len(taper) * (taper @ taper))) / (response @ spline)
    return taps.astype(np.float32), taper.astype(np.float32), correction.astype(np.complex64)
