"""One published model for each turbine and target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.config.published import Narx, Resolution
from turbinewatch.data import Rows
from turbinewatch.engine.past import AroundRepairs, Past, Shortfall, Training
from turbinewatch.methods.narx import NarxModel, fit_narx, lag_matrix
from turbinewatch.modelfile import Model
from turbinewatch.monitors.narx import recipe
from turbinewatch.signals import COMPONENTS, DRIVE_TRAIN
from turbinewatch.times import DAY

_NEEDED, _NEEDED_UNASKED = 3 * DAY, 30 * DAY
# Its inputs were chosen for the drive train.
_BEYOND_THE_PAPER = frozenset(COMPONENTS) - frozenset(DRIVE_TRAIN)


@dataclass(frozen=True)
class NarxParameters:
    inputs: tuple[str, ...]
    resolution: Resolution
    model: NarxModel

    def problem(self, narx: Narx) -> str | None:
        inputs, delay = len(self.inputs), self.model.delay
        if not inputs or self.model.network.input_count != inputs + delay:
            return "is damaged: its network does not match its inputs"
        if (delay, self.resolution) != (recipe.DELAYS[narx.model], narx.resolution):
            wanted = f"{narx.model} on {narx.resolution} data"
            return f"was not trained as {wanted}, which [narx] asks for; run fit again"
        return None


def train_models(training: Training) -> Iterator[Model | Shortfall]:
    settings = training.settings
    if not settings.narx.enabled:
        return
    jobs = [
        (past.narrowed((*recipe.INPUTS, target), ""), target)
        for past in training.turbines
        for target in settings.temperature.targets_among(past.rows.columns)
        if settings.temperature.component(target) not in _BEYOND_THE_PAPER
        and np.isfinite(past.rows.column(target)).any()
    ]
    for outcome in training.map_jobs(partial(_train_one, settings, training.automatic), jobs):
        training.progress(f"{outcome.turbine} {outcome.name}")
        yield outcome


def _healthy_rows(settings: Settings, past: Past, target: str) -> Rows:
    times, component = past.rows.times, settings.temperature.component(target)
    is_recent = times > times[-1] - settings.narx.training_months * recipe.MONTH
    return past.rows.take(is_recent & past.healthy(component, AroundRepairs(after=DAY)))


def _train_one(settings: Settings, automatic: bool, job: tuple[Past, str]) -> Model | Shortfall:
    past, target = job
    name, narx = f"narx.{target}", settings.narx
    rows = recipe.prepared(_healthy_rows(settings, past, target), narx.resolution)
    inputs = recipe.inputs_for(rows, target)
    if not inputs:
        wanted = ", ".join(signal for signal in recipe.INPUTS if signal != target)
        return Shortfall(past.turbine, name, f"healthy rows with any of {wanted}")

    steps, x, y = recipe.arrays(rows, inputs, target, narx.resolution)
    delay, period = recipe.DELAYS[narx.model], recipe.PERIODS[narx.resolution]
    complete = np.isfinite(lag_matrix(steps, x, y, delay)).all(axis=1) & np.isfinite(y)
    found, needed = int(complete.sum()) * period, _NEEDED_UNASKED if automatic else _NEEDED
    if found < needed:
        needs = f"{math.ceil((needed - found) / DAY)} more days of unbroken production"
        if not found and len(steps) > 1 and np.diff(steps).min() > 1:
            needs = 'rows every 10 minutes, or resolution = "1h" under [narx]'
        return Shortfall(past.turbine, name, needs, found / needed)

    fit = fit_narx(steps, x, y, delay=delay)
    scores = {
        "rows": fit.rows,
        "rmse": fit.model.thresholds[0],
        "r_training": fit.r_training,
        "r_validation": fit.r_validation,
        "r_test": fit.r_test,
    }
    span = int(rows.times[0]), int(rows.times[-1]) + period
    parameters = NarxParameters(inputs, narx.resolution, fit.model)
    return Model.of(past.turbine, name, span, scores, parameters)
