"""A tower with known modes, integrated in time so that it shares nothing with the method."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

SETTLING_S = 600


@dataclass(frozen=True)
class Tower:
    """Fore-aft, then side-side. The modes turn with the nacelle; the sensors do not."""

    frequencies_hz: tuple = (0.340, 0.3434)
    dampings: tuple = (0.05, 0.008)
    levels_m: tuple = (20, 20, 40, 40, 60, 60, 80, 80, 100, 100)
    headings_deg: tuple = (315, 45, 31, 121, 31, 121, 31, 121, 31, 121)
    # The standard deviation of each mode's acceleration at the top, and of a sensor's noise.
    amplitudes: tuple = (0.05, 0.03)
    noise: float = 0.005
    # The exponent of frequency in the spectrum of the force.
    slope: float = 0.0
    rate_hz: float = 10.0

    def shape(self, direction_deg):
        height = (np.array(self.levels_m) / 100) ** 1.7
        return height * np.cos(np.radians(np.array(self.headings_deg) - direction_deg))

    def shapes(self, nacelle_deg):
        shapes = [self.shape(nacelle_deg), self.shape(nacelle_deg + 90)]
        return [shape / np.linalg.norm(shape) for shape in shapes]

    def record(self, rng, nacelle_deg=0.0, duration_s=600, gain=1.0):
        """`gain` multiplies the force, and may hold a value for each sample."""
        size = round(duration_s * self.rate_hz)
        samples = self.noise * rng.standard_normal((len(self.levels_m), size))
        modes = zip(self.frequencies_hz, self.dampings, self.amplitudes, strict=True)
        for i, (frequency_hz, damping, amplitude) in enumerate(modes):
            motion = self._resonance(rng, frequency_hz, damping, np.broadcast_to(gain, size))
            samples += np.outer(self.shape(nacelle_deg + 90 * i), amplitude * motion)
        return samples.astype(np.float32)

    def harmonic(self, rng, rpm, order, amplitude, wander=0.0, nacelle_deg=0.0):
        """Ten minutes of whirl. `wander` is the relative deviation of the rotor speed.

        Generators in the same state give the same speed, and so lines that keep in step.
        """
        size = round(600 * self.rate_hz)
        knots = rng.standard_normal(21)
        drift = np.interp(np.linspace(0, 20, size), np.arange(21), knots - knots.mean())
        turns = np.cumsum(rpm / 60 * (1 + wander * drift / drift.std())) / self.rate_hz
        phase = 2 * np.pi * order * (turns + rng.random())
        fore_aft = np.outer(self.shape(nacelle_deg), np.cos(phase))
        side_side = np.outer(self.shape(nacelle_deg + 90), 0.5 * np.sin(phase))
        return (amplitude * (fore_aft + side_side)).astype(np.float32)

    def _resonance(self, rng, frequency_hz, damping, gain):
        gain = np.concatenate([np.full(round(SETTLING_S * self.rate_hz), gain[0]), gain])
        ratio = np.fft.rfftfreq(len(gain), 1 / self.rate_hz) / frequency_hz
        colour = np.maximum(ratio, 0.2) ** (self.slope / 2) / np.sqrt(1 + (ratio / 4) ** 8)
        force = np.fft.irfft(np.fft.rfft(rng.standard_normal(len(gain))) * colour, len(gain))
        omega = 2 * np.pi * frequency_hz
        pole = np.exp(omega * (-damping + 1j * np.sqrt(1 - damping**2)) / self.rate_hz)
        motion = signal.lfilter([1, -2, 1], [1, -2 * pole.real, abs(pole) ** 2], force * gain)
        return motion[round(SETTLING_S * self.rate_hz) :] * np.sqrt(
            4 * damping * self.rate_hz / omega
        )
