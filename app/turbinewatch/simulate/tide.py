"""The sea level at an offshore farm."""

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.simulate.noise import Noise
from turbinewatch.simulate.weather import DAY, HOUR

LUNAR_AMPLITUDE_M = 2.0
# The period in hours, and the amplitude over that of the first: M2, S2, N2, K1, O1 and M4.
_CONSTITUENTS = (
    (12.4206012, 1.0), (12.0, 0.3), (12.6583475, 0.17), (23.9344696, 0.07), (25.8193417, 0.08),
    (6.2103006, 0.05),
)  # fmt: skip


def water_level(shared: Noise) -> Floats:
    """Metres above the mean: a tide with springs and neaps, and surges that follow no period."""
    hours = (np.arange(shared.first, shared.first + shared.count) + 0.5) / HOUR
    level = shared.drift("surge", {2 * DAY: 0.2, 9 * HOUR: 0.1})
    for period, share in _CONSTITUENTS:
        phase = shared.constant(f"tide {period}", 9)
        level += LUNAR_AMPLITUDE_M * share * np.cos(2 * np.pi * hours / period + phase)
    return level
