"""Where a rotor harmonic lies near a mode, told by the rotor's other orders far from it."""

import numpy as np

from turbinewatch.methods.langevin.spectrum import Spectrum

# If the harmonic is 1P, there is 3P at three times its frequency. If it is 3P, there are 6P and 1P.
_RATIOS = np.array([3.0, 2.0, 1 / 3])
# The harmonic's trial places, in ln f from the mode.
_PLACES = np.linspace(-0.2, 0.2, 21)
# The edges of the lower side, of the line itself and of the upper side, as shares of its frequency.
_EDGES = np.array([0.78, 0.88, 0.97, 1.03, 1.12, 1.22])
_TRIALS = np.multiply.outer(_EDGES, np.outer(_RATIOS, np.exp(_PLACES)).ravel())
_LEAST_RISE = 6.0


def implied_harmonic_hz(spectrum: Spectrum, near_hz: float) -> float | None:
    """From the clearest such line. A blade's mode can pass for one, so this is only a lead."""
    power = spectrum.power
    edges = np.rint(_TRIALS * (near_hz / spectrum.step_hz)).astype(np.intp)
    edges[1::2] += 1
    is_inside = edges[-1] <= len(power)
    sums = np.concatenate([[0.0], np.cumsum(power)]).take(edges, mode="clip")
    below, line, above = (sums[1::2] - sums[::2]) / (edges[1::2] - edges[::2])
    rises = is_inside * line / (np.maximum(below, above) + 1e-300)
    best = int(rises.argmax())
    if rises[best] < _LEAST_RISE:
        return None
    lines = np.arange(edges[2, best], edges[3, best])
    centre_hz = spectrum.step_hz * (lines @ power[lines]) / power[lines].sum()
    return float(centre_hz / _RATIOS[best // len(_PLACES)])
