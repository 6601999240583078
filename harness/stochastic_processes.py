"""Processes with known answers, made without the package's simulator and unlike it."""

import numpy as np
from scipy.signal import lfilter

from turbinewatch.methods.compiled import kernel


def ornstein_uhlenbeck(random, k, count, step_s=1.0):
    """Exact samples with unit variance, so D1 = -k x and D2 = k."""
    memory = np.exp(-k * step_s)
    noise = random.normal(size=count) * np.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], noise, zi=[memory * random.normal()])[0]


@kernel
def euler(noise, step_s, drift, diffusion):
    """A path with a cubic drift and a quadratic diffusion, coefficients from the lowest."""
    x = 0.0
    for i in range(len(noise)):
        d1 = drift[0] + x * (drift[1] + x * (drift[2] + x * drift[3]))
        d2 = diffusion[0] + x * (diffusion[1] + x * diffusion[2])
        x += d1 * step_s + np.sqrt(2 * d2 * step_s) * noise[i]
        noise[i] = x
    return noise


def tower(
    random,
    frequency_hz=0.34,
    damping=0.02,
    rate_hz=5.0,
    rpm=12.0,
    sweep=0.0,
    harmonics=1.0,
    slope=4.0,
):
    """Ten minutes of acceleration, built in the frequency domain, with a first mode of unit rms.

    The spectrum rises as f^slope below the mode. There is a second mode at 4.5 times its frequency,
    and sensor noise. 1P and 3P have `harmonics` and twice that in amplitude, and the rotor's speed
    wanders by the share `sweep`.
    """
    count = round(600 * rate_hz)
    f = np.fft.rfftfreq(2 * count, 1 / rate_hz)

    def mode(peak_hz, zeta, power):
        u = f / peak_hz
        shape = u**power / ((1 - u**2) ** 2 + (2 * zeta * u) ** 2) / (1 + (u / 4) ** 2)
        return shape * 4 * zeta / (np.pi * peak_hz)

    density = mode(frequency_hz, damping, slope) + 0.1 * mode(4.5 * frequency_hz, 0.02, 4) + 2e-3
    lines = np.sqrt(density * rate_hz * count / 2) * ([1, 1j] @ random.normal(size=(2, len(f))))
    record = np.fft.irfft(lines)[:count]
    seconds = np.arange(count) / rate_hz
    wander = np.interp(seconds, np.linspace(0, 600, 16), random.normal(size=16))
    turns = random.random() + np.cumsum(rpm / 60 * (1 + sweep * wander)) / rate_hz
    for order, amplitude in ((1, 1.0), (3, 2.0)):
        record += harmonics * amplitude * np.sin(2 * np.pi * order * turns)
    return record
