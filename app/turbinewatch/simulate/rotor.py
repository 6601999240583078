"""A variable-speed rotor's range of speeds, and how unsteady its harmonics are."""

from dataclasses import dataclass

from turbinewatch.errors import InputError


@dataclass(frozen=True)
class RotorDesign:
    """The speed follows the wind between two limits, and rests on the lower one in light wind."""

    lowest_rpm: float = 9.0
    rated_rpm: float = 14.9
    rpm_per_wind: float = 1.6
    # Standard deviations within a window, as shares: of the speed, even while it rests on a limit,
    # and of the harmonics' amplitude.
    speed_wander: float = 0.0
    amplitude_wander: float = 0.0
    # Scales the 1P force alone.
    imbalance: float = 1.0

    def __post_init__(self) -> None:
        if not 0 < self.lowest_rpm <= self.rated_rpm:
            raise InputError("lowest_rpm must be above 0, and no higher than rated_rpm")
