"""The amplitude of a record at the rotor's frequency (1P), and of the noise around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats

# Each end fades over this share of the record, so that the tower's resonance does not leak into 1P.
_FADE = 0.1
# In cycles a record from 1P. Turbulence makes a hump around it, so the noise is taken from nearby.
_NOISE_NEAR, _NOISE_FAR = 2, 9
# With a mean speed alone, the line is sought within this share of it, over so many cycles a record.
_SEARCHED, _LINE_WIDTH = 0.05, 3
_SEARCH_NOISE_FAR = 20


class OncePerTurn(NamedTuple):
    """In the unit of the series, with a value for each of them."""

    amplitude: Floats
    # The rms of what `amplitude` would be with no line at 1P.
    noise: Floats


def at_rotor_angle(series: Floats, rpm: Floats) -> OncePerTurn:
    """Demodulate each row of 1 Hz values, which may hold NaN, at the integral of `rpm`.

    >>> rpm = np.linspace(8, 12, 600)
    >>> line = 0.005 * np.cos(2 * np.pi * np.cumsum(rpm / 60))
    >>> at_rotor_angle(line[None], rpm).amplitude.round(4)
    array([0.005])
    """
    power, _ = _power_about_1p(series, rpm)
    return OncePerTurn(np.sqrt(power[:, 0]), np.sqrt(_noise_power(power, _NOISE_FAR)))


def near_mean_speed(series: Floats, rpm: float) -> OncePerTurn:
    """The strongest line near a mean speed. It reads low by as much as the speed varied."""
    count = series.shape[1]
    power, bandwidth = _power_about_1p(series, np.full(count, rpm))
    reach = round(_SEARCHED * rpm / 60 * count)
    lines = np.arange(-reach, reach + 1)[:, None] + np.arange(_LINE_WIDTH) - _LINE_WIDTH // 2
    noise = _noise_power(power, _SEARCH_NOISE_FAR)
    strongest = power[:, lines].sum(axis=2).max(axis=1) - (_LINE_WIDTH - 1) * noise
    # The strongest of several lines of noise is about 1.4 times as high as one.
    return OncePerTurn(np.sqrt(np.maximum(strongest, 0) / bandwidth), np.sqrt(2 * noise))


def _power_about_1p(series: Floats, rpm: Floats) -> tuple[Floats, float]:
    """Squared amplitudes at 1P plus k cycles a record, and how many of them a pure line fills."""
    place = np.linspace(0, 1, len(rpm))
    weights = np.sin(np.pi / 2 * np.minimum(np.minimum(place, 1 - place) / _FADE, 1)) ** 2
    known = np.isfinite(series).all(axis=0)
    weights *= known
    weights /= weights.sum()
    values = np.where(known, series, 0.0)
    values -= (values @ weights)[:, None]
    turning: NDArray[np.complex128] = np.exp(-2j * np.pi * np.cumsum(rpm / 60))
    lines = np.fft.fft(values * (2 * weights * turning))
    return lines.real**2 + lines.imag**2, float(len(rpm) * weights @ weights)


def _noise_power(power: Floats, far: int) -> Floats:
    """From the median, which a line's own skirts and a neighbouring peak hardly move."""
    beside = np.sort(np.hstack([power[:, _NOISE_NEAR : far + 1], power[:, -far : 1 - _NOISE_NEAR]]))
    middle = beside.shape[1] // 2
    noise: Floats = (beside[:, middle - 1] + beside[:, middle]) / (2 * np.log(2))
    return noise
