"""What is normal for each parameter, and how far observations lie from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from msgspec import Struct, field

from turbinewatch.config.tower import Tower
from turbinewatch.data import Floats
from turbinewatch.errors import ModelError
from turbinewatch.methods.gp import SparseGP
from turbinewatch.methods.novelty import BAND_STDS, healthy_probability
from turbinewatch.monitors.novelty.drift import HORIZONS
from turbinewatch.monitors.novelty.envelope import TrainingRange
from turbinewatch.monitors.novelty.gains import UsualGains
from turbinewatch.monitors.novelty.observations import ModalSeries
from turbinewatch.monitors.novelty.shapes import ReferenceShapes

# Allowances are in per cent of a frequency. For a shape, one per cent is taken as this angle.
_DEGREES_PER_PERCENT = 0.6
# At the edge of the conditions that are still judged, the allowance grows by the larger of these: a
# per cent of the expected value, or a multiple of `expected_std`.
_EDGE_PERCENT, _EDGE_STDS = 0.3, 2.0
# The model's own error does not average out, so the drift test tolerates this many times its std.
_MODEL_STDS = 3.0


class ParameterBaseline(Struct, frozen=True, eq=False):
    """One parameter."""

    indicator: str
    # One for each column of its series' values.
    processes: list[SparseGP]
    # How much wider than predicted the errors were on blocks of time left out of training.
    spread: float
    # How much its expected value varied in training, as a standard deviation.
    expected_std: float = field(name="swing")
    # A value is left out of the metric, and `usual_probability` stands in for it, if the
    # prediction's std is above the first, or the value's own std over that is above the second.
    most_std: float = field(name="widest_std")
    most_std_ratio: float = field(name="vaguest_ratio")
    usual_probability: float
    # For each horizon, the mean error that is still healthy, in standard deviations of the noise.
    # The second row holds where the noise is above `rough_variance`: what raises the scatter,
    # such as frost, often lasts for days.
    drift_limits: Floats
    rough_variance: float


@dataclass(frozen=True, slots=True)
class Judgement:
    """The axes are time, parameter, then left-out level and horizon. NaN was not judged."""

    expected: Floats
    half_bands: Floats
    # In per cent of a frequency, or degrees.
    changes: Floats
    # The errors in units of what the drift test tolerates. Positive is the direction that damage
    # causes: a lower frequency, or a larger angle.
    deviations: Floats
    # The probability that all parameters are healthy: the metric before it is averaged.
    probabilities: Floats


@dataclass(frozen=True, eq=False, slots=True)
class Panel:
    """Parameters that are judged together: the frequencies, or the shapes."""

    baselines: list[ParameterBaseline]
    in_degrees: bool
    # For slow variation that training was too short to show.
    allowance_percent: float
    # The metric's mean and threshold in training, and the window that they hold for.
    usual: float = 1.0
    threshold: float = 0.0
    window: int = 1

    @property
    def variants(self) -> int:
        return len(self.baselines[0].processes)

    def check(self, inputs: int, variants: int) -> None:
        if not self.baselines or self.window < 1:
            raise ModelError("it has nothing to judge")
        for baseline in self.baselines:
            if [len(process.circular) for process in baseline.processes] != [inputs] * variants:
                raise ModelError(f"{baseline.indicator} does not match the model's inputs")
            if baseline.drift_limits.shape != (2, len(HORIZONS)):
                raise ModelError(f"{baseline.indicator} has no usable drift limits")

    def threshold_over(self, count: int) -> float:
        """For a mean of `count` values, as while the window fills."""
        margin = (self.usual - self.threshold) * (self.window / count) ** 0.5
        return max(self.usual - float(margin), 0.0)

    def judge(
        self, series: Mapping[str, ModalSeries], inputs: Floats, extrapolation: Floats
    ) -> Judgement:
        shape = (len(inputs), len(self.baselines))
        values, means = np.full((2, *shape, self.variants), np.nan)
        stds, model, noise = np.full((3, *shape), np.nan)
        for index, baseline in enumerate(self.baselines):
            if found := series.get(baseline.indicator):
                values[:, index], stds[:, index] = found.values, found.stds
                rows = np.concatenate([inputs, found.own_inputs], axis=1)
                predictions = [process.predict(rows) for process in baseline.processes]
                _, model[:, index], noise[:, index] = predictions[0]
                for variant, prediction in enumerate(predictions):
                    means[:, index, variant] = prediction.mean
        return self.compare(values, stds, means, model, noise, extrapolation)

    def compare(
        self,
        values: Floats,
        stds: Floats,
        means: Floats,
        model_variances: Floats,
        noise_variances: Floats,
        extrapolation: Floats,
    ) -> Judgement:
        def each_baseline(name: str) -> Floats:
            return np.array([getattr(baseline, name) for baseline in self.baselines])

        spread, most_std, most_ratio = map(each_baseline, ("spread", "most_std", "most_std_ratio"))
        means = np.where(np.isnan(extrapolation)[:, None, None], np.nan, means)
        expected, errors = means[:, :, 0], values - means
        percent = _DEGREES_PER_PERCENT if self.in_degrees else np.abs(expected) / 100
        at_edge = np.maximum(_EDGE_PERCENT * percent, _EDGE_STDS * each_baseline("expected_std"))
        allowance = self.allowance_percent * percent + at_edge * extrapolation[:, None]

        variances = model_variances + noise_variances
        half_bands = BAND_STDS * np.sqrt(spread**2 * variances + allowance**2 / 4)
        each = healthy_probability(errors[:, :, 0], stds, -half_bands, half_bands)
        is_precise = (variances <= most_std**2) & (stds**2 <= most_ratio**2 * variances)
        counted = np.isfinite(each) & is_precise
        joint = np.where(counted, each, each_baseline("usual_probability")).prod(axis=1)

        scatter = np.maximum(noise_variances, stds**2)[:, :, None]
        both = each_baseline("drift_limits")
        is_rough = noise_variances > each_baseline("rough_variance")
        limits = np.where(is_rough[:, :, None], both[:, 1], both[:, 0])
        lasting = _MODEL_STDS**2 * model_variances + allowance**2
        tolerances = np.sqrt(limits**2 * scatter + lasting[:, :, None])
        # Clipped, so that a few wild values cannot carry a mean past its limit.
        most = np.maximum(1.5 * np.sqrt(scatter) / tolerances, 2.0)[:, :, None]
        deviations = np.clip(errors[..., None] / tolerances[:, :, None], -most, most)
        return Judgement(
            expected,
            half_bands,
            errors[:, :, 0] / (1.0 if self.in_degrees else percent),
            deviations if self.in_degrees else -deviations,
            np.where(counted.any(axis=1), joint, np.nan),
        )


@dataclass(frozen=True, eq=False, slots=True)
class Normal:
    """A model's parameters: one turbine's own modes, or the frequencies sent for it."""

    envelope: TrainingRange
    frequencies: Panel
    reference: ReferenceShapes | None = None
    shapes: Panel | None = None
    gains: UsualGains | None = None

    def check(self, tower: Tower) -> None:
        self.envelope.check()
        self.frequencies.check(len(self.envelope.names), 1)
        if self.reference and self.shapes:
            self.reference.check(tower)
            self.shapes.check(len(self.envelope.names) + 1, 1 + len(self.reference.levels))
        elif self.reference or self.shapes:
            raise ModelError("its shapes are incomplete")
        if self.gains:
            self.gains.check(len(self.reference.levels) if self.reference else 0)
