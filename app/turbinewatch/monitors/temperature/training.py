"""One model for each turbine and target: its own if it has the data, else a peer's."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from msgspec import structs

from turbinewatch.config.temperature import Temperature
from turbinewatch.data import Floats
from turbinewatch.engine.past import Past, Shortfall, Training
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors.temperature.air import learn_air_offsets
from turbinewatch.monitors.temperature.calibration import HardwareOffset, Scatter
from turbinewatch.monitors.temperature.eras import level_eras
from turbinewatch.monitors.temperature.inputs import SOURCES, source_matrix
from turbinewatch.monitors.temperature.needs import DRIVERS
from turbinewatch.monitors.temperature.operation import OperatingLimits
from turbinewatch.monitors.temperature.parameters import BASELINE_DAYS, PREFIX, TargetModel
from turbinewatch.monitors.temperature.pooling import PooledScatter, sibling_stds
from turbinewatch.monitors.temperature.predictor import MOST_UNCERTAINTY_K
from turbinewatch.monitors.temperature.regression import (
    available_inputs,
    first_choice,
    fit_predictor,
    having,
)
from turbinewatch.monitors.temperature.sample import Sample
from turbinewatch.packing import to_plain
from turbinewatch.signals import sibling_family
from turbinewatch.times import DAY, WINDOW

# Days of production that a model of its own needs, and the fewest that will do when the user
# asks for one and no peer has any.
_WANTED_DAYS, _FEWEST_DAYS = 30, 7
_MOST_LENDERS = 8


class _Fitted(NamedTuple):
    model: Model
    # The held-out excess, by day. A borrowed model has none.
    excesses: dict[int, float]


def train_models(training: Training) -> Iterator[Model | Shortfall]:
    config = training.settings.temperature
    jobs = [
        _TargetJob(config, past.narrowed((*SOURCES, target), PREFIX + target), target)
        for past in training.turbines
        for target in config.targets_among(past.rows.columns)
        if np.isfinite(past.rows.column(target)).any()
    ]
    fits: list[_Fitted] = []
    short: list[tuple[_TargetJob, Shortfall]] = []
    for job, outcome in zip(jobs, training.map_jobs(_TargetJob.fit, jobs), strict=True):
        training.progress(f"{job.past.turbine} {job.name}")
        if isinstance(outcome, Shortfall):
            short.append((job, outcome))
        else:
            fits.append(outcome)

    lenders, without_lender = _own_models(training, fits), []
    for job, shortfall in short:
        # A model of its own, however old, is better than a peer's.
        has_own = any((m.turbine, m.name) == (job.past.turbine, job.name) for m in lenders)
        borrowed = None if has_own else job.borrow([m for m in lenders if m.name == job.name])
        if borrowed:
            fits.append(_Fitted(borrowed, {}))
        if borrowed and TargetModel.read(borrowed).baseline is None:
            # It needs only the days for a baseline, which are fewer than for a model of its own.
            # No automatic fit will replace a model that was asked for, so that one has to collect
            # all of its days from now on.
            days = int(borrowed.scores["days"] or 0) if training.automatic else 0
            yield job.shortfall(days, BASELINE_DAYS)
        elif borrowed or training.automatic:
            yield shortfall
        else:
            without_lender.append(replace(job, needed_days=_FEWEST_DAYS))
    for outcome in training.map_jobs(_TargetJob.fit, without_lender):
        if isinstance(outcome, Shortfall):
            yield outcome
        else:
            fits.append(outcome)
    yield from _with_group_figures(training, fits)


def _own_models(training: Training, fits: list[_Fitted]) -> list[Model]:
    """The group's newest models, without the borrowed ones."""
    in_use = (m for past in (*training.turbines, *training.peers) for m in past.models.values())
    newest = {(m.turbine, m.name): m for m in (*in_use, *(fit.model for fit in fits))}
    models = (newest[key] for key in sorted(newest))
    return [m for m in models if m.name.startswith(PREFIX) and not m.borrowed_from]


def _with_group_figures(training: Training, fits: list[_Fitted]) -> Iterator[Model]:
    """Add what no signal can tell alone: how its siblings, its peers and their air behave."""
    excesses: defaultdict[str, dict[str, dict[int, float]]] = defaultdict(dict)
    for model, daily in fits:
        excesses[model.turbine][_target(model)] = daily
    gap_stds = {
        (turbine, PREFIX + target): std
        for turbine, own in excesses.items()
        for target, std in sibling_stds(own).items()
    }
    scatters: defaultdict[str, list[Scatter]] = defaultdict(list)
    gaps: defaultdict[str, list[float]] = defaultdict(list)
    for model in _own_models(training, fits):
        if parameters := _readable(model):
            family = sibling_family(_target(model))
            scatters[family].append(parameters.scatter)
            if std := gap_stds.get((model.turbine, model.name), parameters.sibling_std):
                gaps[family].append(std)
    air = learn_air_offsets({p.turbine: p.rows for p in (*training.turbines, *training.peers)})
    for model, _ in fits:
        family = sibling_family(_target(model))
        parameters = structs.replace(
            TargetModel.read(model),
            pooled=PooledScatter.of(scatters[family], gaps[family]),
            sibling_std=gap_stds.get((model.turbine, model.name)),
            air=air.get(model.turbine),
        )
        yield replace(model, parameters=to_plain(parameters))


def _target(model: Model) -> str:
    return model.name.removeprefix(PREFIX)


@dataclass(frozen=True)
class _TargetJob:
    config: Temperature
    past: Past
    target: str
    needed_days: int = _WANTED_DAYS

    @property
    def name(self) -> str:
        return PREFIX + self.target

    @property
    def component(self) -> str:
        return self.config.component(self.target)

    @property
    def repairs(self) -> list[int]:
        end = self.past.rows.times[-1] + WINDOW
        own = (repair.time for repair in self.past.repairs if repair.component == self.component)
        return [time for time in own if time <= end]

    def fit(self) -> _Fitted | Shortfall:
        rows, needed_days = self.past.rows, self.needed_days
        if not any(np.isfinite(rows.column(driver)).any() for driver in DRIVERS):
            return Shortfall(self.past.turbine, self.name, f"one of {', '.join(DRIVERS)}")
        operation = OperatingLimits.learn(source_matrix(rows))
        sample = Sample.of(self.past, self.target, self.component, operation)
        available = available_inputs(sample, self.target) if len(sample.days) else []
        sample = having(sample, first_choice(available))
        if len(sample.days) < needed_days:
            return self.shortfall(len(sample.days), needed_days)
        eras = level_eras(sample, first_choice(available), [time // DAY for time in self.repairs])
        if len(eras.sample.days) < needed_days:
            return self.shortfall(len(eras.sample.days), needed_days)

        predictor, sample, residual = fit_predictor(eras.sample, available)
        repaired = max(self.repairs, default=0)
        normal = sample.days >= max(eras.normal_from, repaired // DAY)
        scatter, baseline = Scatter.of(sample, residual), None
        expected = sample.daily.median(sample.measured - residual)
        daily = sample.daily.median(residual)
        if normal.all() or normal.sum() >= BASELINE_DAYS:
            baseline = HardwareOffset.of(expected[normal], daily[normal], scatter)
        since = max(repaired, eras.normal_from * DAY)
        parameters = TargetModel(operation, predictor, scatter, baseline, since)
        parameters = self._account_for_rise(parameters, sample, eras.unexplained_rise)
        scores = {
            "held_out_rmse": _rms(residual),
            "held_out_daily_rmse": _rms(daily),
            "days": len(sample.days),
            "unexplained_rise": parameters.rise_to_report,
        }
        model = Model.of(self.past.turbine, self.name, self._span, scores, parameters)
        return _Fitted(model, dict(zip(sample.days.tolist(), daily.tolist(), strict=True)))

    def borrow(self, lenders: list[Model]) -> Model | None:
        """From the peer that fits best, among those with the longest training."""
        lenders = sorted(
            lenders, key=lambda model: (model.provisional, -(model.scores.get("days") or 0))
        )
        preferred = [model for model in lenders if model.provisional == lenders[0].provisional]
        adapted = [own for model in preferred[:_MOST_LENDERS] if (own := self._adapt(model))]
        return min(adapted, key=lambda model: model.scores["daily_rmse"] or 0, default=None)

    def _adapt(self, lender: Model) -> Model | None:
        if (lent := _readable(lender)) is None:
            return None
        repaired = max(self.repairs, default=0)
        sample = Sample.of(self.past, self.target, self.component, lent.operation)
        scorable = lent.predictor.predict(sample.features).uncertainty_k <= MOST_UNCERTAINTY_K
        sample = sample.take(scorable & (sample.slots * WINDOW > repaired))
        expected = lent.predictor.predict(sample.features).expected
        baseline, error = None, None
        if len(sample.days) >= BASELINE_DAYS:
            daily = sample.daily.median(sample.measured - expected)
            baseline = HardwareOffset.of(sample.daily.median(expected), daily, lent.scatter)
            error = _rms(sample.daily.median(sample.measured - baseline.apply(expected)))
        parameters = TargetModel(lent.operation, lent.predictor, lent.scatter, baseline, repaired)
        scores = {"daily_rmse": error, "days": len(sample.days)}
        return Model.of(
            self.past.turbine, self.name, self._span, scores, parameters, lender.turbine
        )

    def _account_for_rise(self, new: TargetModel, sample: Sample, step: float) -> TargetModel:
        """Refits must not follow a slow fault unnoticed, so what each adds is summed."""
        model = self.past.models.get(self.name)
        old = _readable(model) if model and not model.borrowed_from else None
        is_repaired = old is not None and max(self.repairs, default=0) > old.normal_since
        if is_repaired or not (old and old.baseline and new.baseline):
            return structs.replace(new, rise_to_report=step)
        before, uncertainty, _ = old.predictor.predict(sample.features)
        known = uncertainty == 0
        if not known.any():
            return structs.replace(new, rise_to_report=step)
        after = new.baseline.apply(new.predictor.predict(sample.features).expected)
        rise = old.unreported_rise + float(np.mean((after - old.baseline.apply(before))[known]))
        if rise >= self.config.min_excess_c:
            return structs.replace(new, rise_to_report=rise)
        return structs.replace(new, unreported_rise=max(rise, 0.0))

    @property
    def _span(self) -> tuple[int, int]:
        times = self.past.rows.times[np.isfinite(self.past.rows.column(self.target))]
        return int(times[0]), int(times[-1]) + WINDOW

    def shortfall(self, days: int, needed: int) -> Shortfall:
        needs = f"{needed - days} more day{'s' * (needed - days > 1)} of normal production"
        if not self.past.outside_alerts(self.component, self.past.rows.times).all():
            needs += ", since its time under an alert is left out"
        return Shortfall(self.past.turbine, self.name, needs, days / needed)


def _readable(model: Model) -> TargetModel | None:
    try:
        return TargetModel.read(model)
    except ModelError:
        return None


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
