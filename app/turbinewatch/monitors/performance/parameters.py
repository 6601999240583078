"""What a `performance` model holds."""

from dataclasses import dataclass

from turbinewatch.errors import ModelError
from turbinewatch.methods.power_curve import PowerCurve
from turbinewatch.modelfile import Model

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

    @staticmethod
    def of(model: Model) -> "CurveModel":
        read = model.read(CurveModel)
        scatter = read.scatter
        positive = [read.usual_kwh, read.exposure, scatter.alone, scatter.beyond_peers]
        if model.name != NAME or not read.curve.is_well_formed or min(positive) <= 0:
            raise ModelError(f"model {model.name} of {model.turbine} is no usable power curve")
        return read
