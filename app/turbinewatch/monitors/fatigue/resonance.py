"""Whether a rotor harmonic lies on the tower's first mode, and how often it usually does."""

import math
from dataclasses import dataclass, field

from turbinewatch.monitors.fatigue.layout import HARMONICS

# Designs keep the harmonics at least this far from the mode, as a share of its frequency.
_MARGIN = 0.05
# A wind bin of 1 m/s learns from its first windows alone, so that a fault is never learned later.
_LEAST_WINDOWS, _MOST_WINDOWS = 18, 144
# Only in lighter wind can a healthy rotor rest near a mode.
_STRONG_WIND_MS = 9
_UNKNOWN_WIND = -1


def harmonic_on_mode(rotor_rpm: float, mode_hz: float) -> int:
    """1 or 3, and 0 for neither.

    >>> harmonic_on_mode(6.5, 0.32), harmonic_on_mode(12.1, 0.32), harmonic_on_mode(12.1, 0.2)
    (3, 0, 1)
    """
    return next((n for n in HARMONICS if abs(n * rotor_rpm / 60 / mode_hz - 1) <= _MARGIN), 0)


def excess_hours(is_on_mode: bool, usual_share: float) -> tuple[float, float]:
    """A window's excess as hours a day, and the scatter that healthy windows show."""
    return 24 * (is_on_mode - usual_share), 24 * math.sqrt(usual_share * (1 - usual_share))


@dataclass
class UsualResonance:
    """By wind, since a calm week keeps a rotor at its lowest speed for longer."""

    # By bin: the running windows, and those of them that had a harmonic on the mode.
    counts: dict[int, tuple[int, int]] = field(default_factory=dict)

    def share(self, wind_ms: float | None, is_on_mode: bool) -> float | None:
        """The usual share of the time for this wind, if known. Then it learns from this window."""
        if wind_ms is not None and wind_ms >= _STRONG_WIND_MS:
            return 0.0
        wind = _UNKNOWN_WIND if wind_ms is None else math.floor(wind_ms)
        # With no wind, the one bin has to see as much weather as all the others together.
        times = _STRONG_WIND_MS if wind_ms is None else 1
        windows, on_mode = self.counts.get(wind, (0, 0))
        if windows < times * _MOST_WINDOWS:
            self.counts[wind] = windows + 1, on_mode + is_on_mode
        return on_mode / windows if windows >= times * _LEAST_WINDOWS else None
