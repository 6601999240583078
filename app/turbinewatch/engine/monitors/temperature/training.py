"""One model for each turbine and target: its own if it has the data, else a peer's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.engine.monitors.temperature.calibration import HardwareOffset, Scatter
from turbinewatch.engine.monitors.temperature.eras import level_eras
from turbinewatch.engine.monitors.temperature.inputs import DRIVERS, source_matrix
from turbinewatch.engine.monitors.temperature.operation import Operation
from turbinewatch.engine.monitors.temperature.parameters import BASELINE_DAYS, PREFIX, Parameters
from turbinewatch.engine.monitors.temperature.regression import (
    available_inputs,
    first_choice,
    fit_predictor,
    having,
)
from turbinewatch.engine.monitors.temperature.sample import Sample
from turbinewatch.engine.past import Past, Shortfall, Training
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.times import DAY, WINDOW

# Days of production that a model of its own needs, and the fewest that will do when the user
# asks for one and no peer has any.
_WANTED_DAYS, _FEWEST_DAYS = 30, 7
_MOST_LENDERS = 8


def train_models(training: Training) -> Iterator[Model | Shortfall]:
    for target in training.settings.temperature.watched:
        jobs = [
            _Job(training, past, target)
            for past in training.turbines
            if np.isfinite(past.rows.column(target)).any()
        ]
        everyone = (*training.turbines, *training.peers)
        models = {
            p.turbine: p.models[PREFIX + target] for p in everyone if PREFIX + target in p.models
        }
        short: list[tuple[_Job, Shortfall]] = []
        for job in jobs:
            training.progress(f"{job.past.turbine} {job.name}")
            result = job.fit(_WANTED_DAYS)
            if isinstance(result, Model):
                models[result.turbine] = result
                yield result
            else:
                short.append((job, result))
        own = {name: model for name, model in sorted(models.items()) if not model.borrowed_from}
        for job, shortfall in short:
            # A model of its own, however old, is better than a peer's.
            borrowed = None if job.past.turbine in own else job.borrow(list(own.values()))
            if borrowed:
                yield from (shortfall, borrowed)
            else:
                yield shortfall if training.automatic else job.fit(_FEWEST_DAYS)


@dataclass(frozen=True)
class _Job:
    training: Training
    past: Past
    target: str

    @property
    def name(self) -> str:
        return PREFIX + self.target

    @property
    def component(self) -> str:
        return self.training.settings.temperature.component(self.target)

    @property
    def repairs(self) -> list[int]:
        end = self.past.rows.times[-1] + WINDOW
        return [
            r.time for r in self.past.repairs if r.component == self.component and r.time <= end
        ]

    def fit(self, needed_days: int) -> Model | Shortfall:
        rows = self.past.rows
        if not any(np.isfinite(rows.column(driver)).any() for driver in DRIVERS):
            return Shortfall(self.past.turbine, self.name, f"one of {', '.join(DRIVERS)}")
        operation = Operation.learn(source_matrix(rows))
        sample = Sample.of(self.past, self.target, self.component, operation)
        available = available_inputs(sample, self.target) if len(sample.days) else []
        sample = having(sample, first_choice(available))
        if len(sample.days) < needed_days:
            return self._shortfall(len(sample.days), needed_days)
        eras = level_eras(sample, first_choice(available), [time // DAY for time in self.repairs])
        if len(eras.sample.days) < needed_days:
            return self._shortfall(len(eras.sample.days), needed_days)

        predictor, sample, residual = fit_predictor(eras.sample, available)
        repaired = max(self.repairs, default=0)
        normal = sample.days >= max(eras.normal_from, repaired // DAY)
        scatter, baseline = Scatter.of(sample, residual, normal), None
        expected = sample.daily_level(sample.measured - residual)
        daily = scatter.daily_excess(sample, residual)
        if normal.all() or normal.sum() >= BASELINE_DAYS:
            baseline = HardwareOffset.of(expected[normal], daily[normal], scatter)
        since = max(repaired, eras.normal_from * DAY)
        parameters = Parameters(operation, predictor, scatter, baseline, since)
        parameters = self._account_for_rise(parameters, sample, eras.unexplained_rise)
        scores = {
            "held_out_rmse": _rms(residual),
            "held_out_daily_rmse": _rms(daily),
            "days": len(sample.days),
            "unexplained_rise": parameters.rise_to_report,
        }
        return Model.of(self.past.turbine, self.name, self._span, scores, parameters)

    def borrow(self, lenders: list[Model]) -> Model | None:
        """From the peer that fits best, among those with the longest training."""
        lenders = sorted(
            lenders, key=lambda model: (model.provisional, -(model.scores.get("days") or 0))
        )
        seasoned = [model for model in lenders if model.provisional == lenders[0].provisional]
        loans = [loan for model in seasoned[:_MOST_LENDERS] if (loan := self._adapt(model))]
        return min(loans, key=lambda model: model.scores["daily_rmse"] or 0, default=None)

    def _adapt(self, lender: Model) -> Model | None:
        if (lent := _readable(lender)) is None:
            return None
        repaired = max(self.repairs, default=0)
        sample = Sample.of(self.past, self.target, self.component, lent.operation)
        scorable = np.isfinite(lent.predictor.predict(sample.features)[0])
        sample = sample.take(scorable & (sample.slots * WINDOW > repaired))
        expected = lent.predictor.predict(sample.features)[0]
        baseline, error = None, None
        if len(sample.days) >= BASELINE_DAYS:
            daily = lent.scatter.daily_excess(sample, sample.measured - expected)
            baseline = HardwareOffset.of(sample.daily_level(expected), daily, lent.scatter)
            error = _rms(sample.daily_level(sample.measured - baseline.apply(expected)))
        parameters = Parameters(lent.operation, lent.predictor, lent.scatter, baseline, repaired)
        scores = {"daily_rmse": error, "days": len(sample.days)}
        return Model.of(
            self.past.turbine, self.name, self._span, scores, parameters, lender.turbine
        )

    def _account_for_rise(self, new: Parameters, sample: Sample, step: float) -> Parameters:
        """Refits must not follow a slow fault unnoticed, so what each adds is summed."""
        model = self.past.models.get(self.name)
        old = _readable(model) if model and not model.borrowed_from else None
        if (
            not (old and old.baseline and new.baseline)
            or max(self.repairs, default=0) > old.normal_since
        ):
            return replace(new, rise_to_report=step)
        before, doubt = old.predictor.predict(sample.features)
        known = doubt == 0
        if not known.any():
            return replace(new, rise_to_report=step)
        after = new.baseline.apply(new.predictor.predict(sample.features)[0])
        crept = old.crept + float(np.mean((after - old.baseline.apply(before))[known]))
        if crept >= self.training.settings.temperature.min_excess_c:
            return replace(new, rise_to_report=crept)
        return replace(new, crept=max(crept, 0.0))

    @property
    def _span(self) -> tuple[int, int]:
        times = self.past.rows.times[np.isfinite(self.past.rows.column(self.target))]
        return int(times[0]), int(times[-1]) + WINDOW

    def _shortfall(self, days: int, needed: int) -> Shortfall:
        needs = f"{needed - days} more day{'s' * (needed - days > 1)} of normal production"
        return Shortfall(self.past.turbine, self.name, needs, days / needed)


def _readable(model: Model) -> Parameters | None:
    try:
        return Parameters.read(model)
    except ModelError:
        return None


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
