"""What monitors are given: ordered, free of duplicates, and the same however it was framed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from turbinewatch.alerting.scores import STOPPED, Obstacle
from turbinewatch.data import Floats, Samples
from turbinewatch.times import WINDOW, WINDOW_S

_SMALL_GRID, _LEAST_BURST_S = 1024, 10
# At or below any of these, a turbine is parked or idling.
_IDLE_UP_TO = {"rotor_speed": 3.0, "power": 0.0, "wind_speed": 4.0}
# An idling rotor may hover about the first, and only a start takes it to the second.
PARKED_RPM, _RUNNING_RPM = 3.0, 4.5


@dataclass(frozen=True, slots=True)
class Trace:
    """Ten minutes of one channel. Monitors get `round(600 * rate_hz)` samples, NaN for gaps."""

    rate_hz: float
    samples: Samples
    # Set where a burst fills little of its window: `samples` then holds only these places, so
    # that memory follows the samples and not the time that they span.
    places: NDArray[np.int32] | None = None

    @staticmethod
    def of(rate_hz: float, grid: Samples) -> "Trace":
        if len(grid) > _SMALL_GRID and np.count_nonzero(np.isnan(grid)) > 0.75 * len(grid):
            places = np.flatnonzero(~np.isnan(grid)).astype(np.int32)
            return Trace(rate_hz, grid[places], places)
        return Trace(rate_hz, grid)

    @property
    def is_full(self) -> bool:
        return self.places is None and bool(np.isnan(self.samples).mean() < 0.01)

    @property
    def is_too_brief(self) -> bool:
        """No method can make anything of a burst of a few seconds."""
        return self.places is not None and len(self.samples) < _LEAST_BURST_S * self.rate_hz

    def dense(self) -> "Trace":
        if self.places is None:
            return self
        grid = np.full(round(WINDOW_S * self.rate_hz), np.nan, np.float32)
        grid[self.places] = self.samples
        return Trace(self.rate_hz, grid)

    def joined(self, late: "Trace") -> "Trace":
        """With its gaps filled from samples that came later."""
        if late.rate_hz != self.rate_hz:
            return self
        own = self.dense().samples
        return Trace.of(self.rate_hz, np.where(np.isnan(own), late.dense().samples, own))


@dataclass(frozen=True, slots=True)
class Window:
    """Ten minutes of the clock. A channel that sent nothing in it has no trace."""

    start: int
    traces: dict[str, Trace]

    @property
    def end(self) -> int:
        return self.start + WINDOW

    def dense(self) -> "Window":
        traces = self.traces.items()
        return Window(self.start, {name: t.dense() for name, t in traces if not t.is_too_brief})


@dataclass(frozen=True, slots=True)
class IdentifiedMode:
    """One mode in one window, named as in its indicators: `mode.<band>.<label>`.

    `shape` has unit length and follows `Tower.modal_channels`. A channel that was left out is
    NaN there, and in its row and column of the covariance.
    """

    band: str
    label: str
    frequency_hz: float
    frequency_std_hz: float
    damping: float
    damping_std: float
    shape: Floats
    shape_covariance: Floats


@dataclass(slots=True)
class Conditions:
    """What the turbine was doing during a window, known once its SCADA row and wind are in."""

    start: int
    # The SCADA row's possible values, else the means of frames. What is unknown is absent.
    means: dict[str, float]
    # 600 values, NaN where missing; None if wind does not come in frames.
    wind_1hz: Samples | None = None
    # Filled in by a monitor that identifies modes, for those registered after it.
    modes: list[IdentifiedMode] = field(default_factory=list)
    why_no_modes: Obstacle | None = None
    # As `wind_1hz`, for those of `rotor_speed` and `generator_speed` that come in frames.
    speeds_1hz: dict[str, Samples] = field(default_factory=dict)
    # Likewise by a monitor that follows the first mode, also while a harmonic hides it.
    first_mode_hz: float | None = None

    @property
    def end(self) -> int:
        return self.start + WINDOW

    @property
    def rotor_1hz(self) -> Samples | None:
        """In rpm. The generator's speed gives its course too, if the rotor's mean is known."""
        speeds, means = self.speeds_1hz, self.means
        if "rotor_speed" in speeds or "generator_speed" not in speeds:
            return speeds.get("rotor_speed")
        generator_rpm = means.get("generator_speed", 0.0)
        if generator_rpm <= 0 or "rotor_speed" not in means:
            return None
        return speeds["generator_speed"] * np.float32(means["rotor_speed"] / generator_rpm)

    @property
    def starts_or_stops(self) -> bool:
        """False too where the rotor's speed is not known from second to second."""
        rpm = self.rotor_1hz
        return rpm is not None and bool((rpm < PARKED_RPM).any() and (rpm > _RUNNING_RPM).any())

    def explain(self, obstacle: Obstacle) -> Obstacle:
        """While the turbine is stopped or the wind is calm, any obstacle counts as a stop.

        The tower then moves too little to be judged, which is no fault.
        """
        is_idle = any(self.means[s] <= most for s, most in _IDLE_UP_TO.items() if s in self.means)
        return STOPPED if is_idle else obstacle


@dataclass(frozen=True, slots=True)
class Reference:
    """What a group's turbines shared for one UTC day, counted from 1970.

    Each name has their values in rising order, this turbine's among them. A large group's are
    thinned to evenly spaced quantiles.
    """

    day: int
    values: dict[str, list[float]]

    def peers(self, name: str, own: float | None) -> list[float]:
        """The others' values: all but the one nearest to what this turbine shared."""
        values = list(self.values.get(name, ()))
        if values and own is not None:
            values.remove(min(values, key=lambda value: abs(value - own)))
        return values
