"""`[tower]`: the accelerometers and the bands in which their modes lie."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from turbinewatch.config.table import ConfigTable, Duration, Name
from turbinewatch.times import DAY, WINDOW

DEFAULT_TOP = "acc_top"
# The top's tilt in radians for a metre of deflection, times the height. A uniform cantilever with
# a load at its tip has 1.5, and a tapered tower bends more near its top.
_TILT_TIMES_HEIGHT = 1.75


class Sensor(ConfigTable):
    channel: Name
    level_m: float | None = None
    heading_deg: float | None = None
    unit: str | None = None
    # What the samples are multiplied by, before their unit is converted.
    scale: float = 1.0

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if scale == 0:
            raise ValueError("a scale of 0 would erase the signal")
        return scale


class Band(ConfigTable):
    name: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,32}$")]
    band_hz: tuple[float, float]
    count: Annotated[int, Field(ge=1, le=2)] = 1

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not 0 < self.band_hz[0] < self.band_hz[1]:
            raise ValueError("band_hz must be [low, high], both above 0")
        return self


class Fatigue(ConfigTable):
    """The top's tilt and the base's moment, for a metre of the top's deflection."""

    tilt_deg_per_m: Annotated[float, Field(ge=0, le=30)] | None = None
    moment_knm_per_m: Annotated[float, Field(gt=0)] | None = None
    # The design life is used up by this many cycles of this range of the base moment, at slope 4.
    design_moment_knm: Annotated[float, Field(ge=1)] | None = None
    design_cycles: Annotated[float, Field(ge=1)] = 1e7

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        if self.design_moment_knm and not self.moment_knm_per_m:
            raise ValueError("design_moment_knm needs moment_knm_per_m too")
        return self


class Tower(ConfigTable):
    # With "nacelle" the sensors turn with it, and heading 0 is fore-aft.
    mount: Literal["tower", "nacelle"] = "tower"
    sensors: tuple[Sensor, ...] = ()
    # Not a `Name`, since pydantic 2.11 cannot join that with a default factory.
    top: str = Field(
        default_factory=lambda given: _highest(given.get("sensors", ())),
        min_length=1,
        max_length=128,
    )
    fatigue: Fatigue = Fatigue()
    modes: tuple[Band, ...] = ()
    # The trailing window of `langevin.k` and `langevin.stiffness`.
    window: Duration = DAY
    estimator: Literal["corrected", "published"] = "corrected"
    # The built-in limits on the top's horizontal acceleration, in m/s².
    rms_limit: Annotated[float, Field(gt=0)] = 0.6
    peak_limit: Annotated[float, Field(gt=0)] = 4.0

    @property
    def modal_channels(self) -> tuple[str, ...]:
        """The channels that modes are identified from, in the order of a mode shape."""
        return tuple(sensor.channel for sensor in self.sensors) or (self.top,)

    @property
    def is_top_guessed(self) -> bool:
        """Whether `top` is merely the highest of `sensors`. An unlisted `acc_top` may come."""
        return self.top != DEFAULT_TOP and "top" not in self.model_fields_set

    def with_default_top(self) -> Self:
        """For a turbine that does send `acc_top`, which outranks a guess."""
        return self.model_copy(update={"top": DEFAULT_TOP}) if self.is_top_guessed else self

    @property
    def top_sensors(self) -> tuple[Sensor, ...]:
        """`top`, and then the other sensors of its level."""
        top = next((s for s in self.sensors if s.channel == self.top), None)
        if top is None:
            return (Sensor(channel=self.top),)
        found = [top]
        for sensor in self.sensors:
            # Where no levels are given, a heading that comes again belongs to another level.
            is_new = top.level_m is not None or all(
                sensor.heading_deg != other.heading_deg for other in found
            )
            if sensor is not top and sensor.level_m == top.level_m and is_new:
                found.append(sensor)
        return tuple(found)

    @property
    def top_channels(self) -> tuple[str, ...]:
        """Every channel that may bring the top's motion."""
        listed = tuple(sensor.channel for sensor in self.top_sensors)
        return (*listed, DEFAULT_TOP) if self.is_top_guessed else listed

    @property
    def tilt_rad_per_m(self) -> float | None:
        """As configured, else from the top sensor's level."""
        if self.fatigue.tilt_deg_per_m is not None:
            return math.radians(self.fatigue.tilt_deg_per_m)
        level_m = self.top_sensors[0].level_m
        return _TILT_TIMES_HEIGHT / level_m if level_m and level_m > 0 else None

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for names in (self.modal_channels, [band.name for band in self.modes]):
            for name in names:
                if names.count(name) > 1:
                    raise ValueError(f"{name!r} is listed twice")
        return self

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if not WINDOW <= self.window <= 31 * DAY:
            raise ValueError("window must be from 10min to 31d")
        return self


def _highest(sensors: tuple[Sensor, ...]) -> str:
    """The first sensor of the highest level, unless one has the default name."""
    if not sensors or any(sensor.channel == DEFAULT_TOP for sensor in sensors):
        return DEFAULT_TOP
    return max(sensors, key=lambda s: -math.inf if s.level_m is None else s.level_m).channel
