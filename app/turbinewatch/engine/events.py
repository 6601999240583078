"""What monitors are given: ordered, free of duplicates, and the same however it was framed."""

from dataclasses import dataclass, field

from turbinewatch.alerting.scores import STOPPED, Obstacle
from turbinewatch.data import Floats, Samples
from turbinewatch.times import WINDOW

# At or below any of these, a turbine is parked or idling.
_IDLE_UP_TO = {"rotor_speed": 3.0, "power": 0.0, "wind_speed": 4.0}


@dataclass(frozen=True, slots=True)
class Trace:
    """Ten minutes of one channel: `round(600 * rate_hz)` samples, NaN where there is none."""

    rate_hz: float
    samples: Samples


@dataclass(frozen=True, slots=True)
class Window:
    """Ten minutes of the clock. A channel that sent nothing in it has no trace."""

    start: int
    traces: dict[str, Trace]

    @property
    def end(self) -> int:
        return self.start + WINDOW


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
    # Filled in by the modal monitor for those registered after it.
    modes: list[IdentifiedMode] = field(default_factory=list)
    why_no_modes: Obstacle | None = None

    @property
    def end(self) -> int:
        return self.start + WINDOW

    def explain(self, obstacle: Obstacle) -> Obstacle:
        """A tower that nothing excites shows little, so a stop or a calm explains any obstacle."""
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
