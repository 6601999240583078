"""What a `performance` model holds."""

from dataclasses import dataclass, field

from turbinewatch.methods.icing import IceFreeBand
from turbinewatch.methods.power_curve import PowerCurve

NAME = "performance"
COMPONENT = "rotor"


@dataclass(frozen=True)
class CurveScatter:
    """Standard deviations over a rule's window on the healthy turbine, in percent of energy."""

    alone: float
    beyond_peers: float
    # In percent of wind speed against its peers', which varies with wakes. None without peers.
    wind: float | None


@dataclass(frozen=True)
class CurveModel:
    curve: PowerCurve
    # Stands in for a missing air temperature. None if the curve was learned without one.
    usual_air_c: float | None
    # The energy expected on an average day.
    usual_kwh: float
    # Its mean wind speed over that of its group's median turbine.
    exposure: float
    scatter: CurveScatter
    ice_free: IceFreeBand | None = None
    # By UTC hour: a limit that held throughout training, and so is taken to be intended.
    limits_kw: dict[int, float] = field(default_factory=dict)

    def problem(self, name: str) -> str | None:
        positive = [self.usual_kwh, self.exposure, self.scatter.alone, self.scatter.beyond_peers]
        is_usable = name == NAME and self.curve.is_well_formed and min(positive) > 0
        is_usable &= self.ice_free is None or self.ice_free.is_well_formed
        is_usable &= self.limits_kw.keys() <= set(range(24))
        return None if is_usable else "is no usable power curve"
