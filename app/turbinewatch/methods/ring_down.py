"""The frequency and damping of a free decay, such as a tower's after an emergency stop.

The signal is shifted down by its strongest frequency and smoothed. That leaves an exponential's
rate as it is, so the logarithm of the result is a line: its real slope is the rate of decay, and
its imaginary slope corrects the frequency. Two close modes beat, and then give no answer.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats

_LOWEST_HZ = 0.1
_SMOOTHED_CYCLES, _LEAST_CYCLES = 3, 3
# A decay must start this far above the earlier motion.
_OVER_AMBIENT = 3.5
# It is followed for the largest of these factors over which it is clean: its logarithm then strays
# from the line by no more than this share of its fall.
_FALLS, _MOST_STRAY = (10, 5, 3, 2), 0.045


@dataclass(frozen=True)
class RingDown:
    frequency_hz: float
    # As a share of critical damping.
    damping: float
    # The span that was fitted, from the first sample, and the amplitude at its start.
    start_s: float
    end_s: float
    amplitude: float


def fit_ring_down(samples: Floats, rate_hz: float, quiet_s: float) -> RingDown | None:
    """None unless a decay stands well above the first `quiet_s`, and is cleanly exponential.

    >>> t = np.arange(-60, 240, 0.1)
    >>> found = fit_ring_down((t > 0) * np.exp(-0.02 * t) * np.sin(2 * t), 10, 50)
    >>> round(found.frequency_hz, 3), round(found.damping, 4)
    (0.318, 0.01)
    """
    quiet, missing = round(quiet_s * rate_hz), ~np.isfinite(samples)
    if quiet <= 0 or np.count_nonzero(~missing[quiet:]) < 10 * rate_hz:
        return None
    centred = np.where(missing, 0, samples - np.median(samples[~missing]))
    frequencies = np.fft.rfftfreq(4 * len(centred), 1 / rate_hz)
    strength = np.abs(np.fft.rfft(centred[quiet:], 4 * len(centred))) * (frequencies >= _LOWEST_HZ)
    if not (carrier_hz := frequencies[strength.argmax()]):
        return None
    times = np.arange(len(samples)) / rate_hz
    taper = np.hanning(round(_SMOOTHED_CYCLES * rate_hz / carrier_hz) + 1)
    if len(taper) >= quiet:
        return None
    shifted = centred * np.exp(-2j * np.pi * carrier_hz * times)
    smooth = np.convolve(shifted, 2 * taper / taper.sum(), "valid")
    # A few lost samples hardly matter. A gap ends the decay.
    is_known = np.convolve(missing, taper / taper.sum(), "valid") < 0.1
    envelope, times = np.abs(smooth), times[: len(smooth)] + (len(taper) - 1) / 2 / rate_hz
    if not (is_quiet := is_known & (times < quiet_s - len(taper) / 2 / rate_hz)).any():
        return None
    # Half a taper after the top, the smoothing has left the blow itself behind.
    first = min(int(envelope.argmax()) + len(taper) // 2, len(envelope) - 1)
    if envelope[first] < _OVER_AMBIENT * np.sqrt(np.mean(envelope[is_quiet] ** 2)):
        return None
    for factor in _FALLS:
        goes_on = is_known & (envelope > envelope[first] / factor)
        part = slice(first, first + int(np.append(goes_on[first:], False).argmin()))
        if (part.stop - first) / rate_hz * carrier_hz < _LEAST_CYCLES:
            break
        if found := _fit(times[part], smooth[part], carrier_hz):
            return found
    return None


def _fit(times: Floats, smooth: NDArray[np.complexfloating], carrier_hz: float) -> RingDown | None:
    span = times - times[0]
    logarithm = np.log(np.abs(smooth)) + 1j * np.unwrap(np.angle(smooth))
    slope, at_start = np.polyfit(span, logarithm, 1)
    fall, stray = -slope.real * span[-1], np.std(logarithm - slope * span)
    if fall < 0.9 * np.log(_FALLS[-1]) or stray > _MOST_STRAY * fall:
        return None
    omega = np.hypot(2 * np.pi * carrier_hz + slope.imag, slope.real)
    figures = omega / (2 * np.pi), -slope.real / omega, times[0], times[-1], np.exp(at_start.real)
    return RingDown(*map(float, figures))
