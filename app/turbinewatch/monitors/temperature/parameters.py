"""What a temperature model file holds."""

from dataclasses import dataclass

from turbinewatch.modelfile import Model
from turbinewatch.monitors.temperature.air import AirOffset
from turbinewatch.monitors.temperature.calibration import HardwareOffset, Scatter
from turbinewatch.monitors.temperature.operation import OperatingLimits
from turbinewatch.monitors.temperature.pooling import PooledScatter
from turbinewatch.monitors.temperature.predictor import Predictor

PREFIX = "temperature."
# Days of production from which a baseline is learned, on a new turbine or after a repair.
BASELINE_DAYS = 14


@dataclass(frozen=True)
class TargetModel:
    operation: OperatingLimits
    predictor: Predictor
    scatter: Scatter
    # None if there were too few days of the present hardware: the monitor then learns it.
    baseline: HardwareOffset | None
    # Repairs up to this time are accounted for.
    normal_since: int
    # Warming that this model takes for normal though no repair explains it, in kelvin: the amount
    # to report, and the amount that has built up over refits but is still too small to report.
    rise_to_report: float = 0.0
    crept: float = 0.0
    # Older model files lack these three, and are judged by their own scatter.
    pooled: PooledScatter | None = None
    sibling_std: float | None = None
    air: AirOffset | None = None

    @property
    def group_scatter(self) -> PooledScatter:
        return self.pooled or PooledScatter(self.scatter.row_std, self.scatter.day_std)

    @staticmethod
    def read(model: Model) -> "TargetModel":
        return model.read(TargetModel, TargetModel.problem)

    def problem(self) -> str | None:
        scatter, baseline, pooled = self.scatter, self.baseline, self.group_scatter
        stds = pooled.row_std, pooled.day_std, pooled.sibling_std, self.sibling_std
        is_usable = (
            self.operation.is_well_formed
            and self.predictor.is_well_formed
            and min(scatter.row_std, scatter.day_std, scatter.days) > 0
            and all(std is None or std > 0 for std in stds)
            and (self.air is None or self.air.std > 0)
            and (baseline is None or min(baseline.days, baseline.widening) >= 1)
        )
        return None if is_usable else "is damaged: its parts do not fit"
