"""What a temperature model file holds."""

from msgspec import Struct, field

from turbinewatch.modelfile import Model
from turbinewatch.monitors.temperature.air import AirOffset
from turbinewatch.monitors.temperature.calibration import HardwareOffset, Scatter
from turbinewatch.monitors.temperature.operation import OperatingLimits
from turbinewatch.monitors.temperature.pooling import PooledScatter
from turbinewatch.monitors.temperature.predictor import Predictor

PREFIX = "temperature."
# Days of production from which a baseline is learned, on a new turbine or after a repair.
BASELINE_DAYS = 14


class TargetModel(Struct, frozen=True):
    operation: OperatingLimits
    predictor: Predictor
    scatter: Scatter
    # None if there were too few days of the present hardware: the monitor then learns it.
    baseline: HardwareOffset | None
    # Repairs up to this time are accounted for.
    normal_since: int
    # Warming in kelvin that this model accepts with no repair to explain it. It builds up over
    # refits in the second field, and moves to the first once it is large enough to report.
    rise_to_report: float = 0.0
    unreported_rise: float = field(default=0.0, name="crept")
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
