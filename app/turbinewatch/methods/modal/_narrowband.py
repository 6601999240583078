"""A narrow part of a spectrum, seen as a slowly changing complex amplitude."""

import math

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.modal._likelihood import Complexes
from turbinewatch.methods.modal.spectrum import TAPER, Spectra


def along_peak(spectrum: Spectra, peak: int, half: int) -> Complexes:
    """The bins within `half` of `peak`, along its direction among the channels; 0 past the ends."""
    first, end = max(peak - half, 1), min(peak + half + 1, len(spectrum.power))
    near = np.zeros(2 * half + 1, np.complex128)
    direction = spectrum.values[peak].conj() / math.sqrt(spectrum.power[peak])
    near[first - peak + half : end - peak + half] = spectrum.values[first:end] @ direction
    return near


def amplitudes(bands: list[Complexes]) -> tuple[Complexes, int]:
    """Each band in time about its middle bin, without the faded ends; and the steps in all."""
    from scipy.fft import ifft

    # The next power of two that leaves half as much room again.
    steps = 1 << max(len(band) * 3 // 2 for band in bands).bit_length()
    padded = np.zeros((len(bands), steps), np.complex128)
    for row, band in zip(padded, bands, strict=True):
        half = len(band) // 2
        row[: half + 1], row[-half:] = band[half:], band[:half]
    faded = math.ceil(steps * TAPER * 0.6)
    return ifft(padded)[:, faded:-faded], steps


def swings(motion: Complexes) -> Floats:
    """The variance of each row's power over its squared mean: 0 for a tone, about 1 for a mode."""
    power = np.abs(motion) ** 2
    swing: Floats = (power**2).sum(axis=1) * power.shape[1] / power.sum(axis=1) ** 2 - 1
    return swing


def sweep(motion: Complexes, steps: int) -> tuple[float, float, float]:
    """The least, mean and greatest frequency of one amplitude, in bins from its middle."""
    turns = motion[1:] * motion[:-1].conj()
    strength, bins = np.abs(turns), np.angle(turns) * (steps / (2 * np.pi))
    # The phase slips wherever the amplitude nearly vanishes.
    firm = np.sort(bins[strength >= 0.5 * strength.mean()])
    spare = len(firm) // 50
    return float(firm[spare]), float(bins @ strength / strength.sum()), float(firm[-1 - spare])
