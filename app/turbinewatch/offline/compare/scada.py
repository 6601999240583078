"""The SCADA paper's eight cases: two models, two training periods and two resolutions."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.config.published import Resolution
from turbinewatch.data import Floats, Rows, Times
from turbinewatch.engine.past import Past
from turbinewatch.errors import InputError
from turbinewatch.methods.narx import NarxFit, anomaly_shares, fit_narx
from turbinewatch.monitors.narx import recipe
from turbinewatch.times import DAY, WINDOW, format_time

_TRAINING, _TESTING = 12 * recipe.MONTH, 6 * recipe.MONTH
_SHORTEST_TRAINING = 6 * DAY
_PAPERS_TARGET = "gearbox_oil_temp"


@dataclass(frozen=True)
class Result:
    fit: NarxFit
    # Over the training period and then the test period.
    times: Times
    residuals: Floats
    # At each threshold: the share of rows past it in the test period, less that in training.
    anomaly_change: Floats


@dataclass(frozen=True)
class Case:
    model: str
    training: int
    resolution: Resolution
    # Text says why the case could not be trained.
    result: Result | str


@dataclass(frozen=True)
class ScadaComparison:
    turbine: str
    target: str
    inputs: tuple[str, ...]
    start: int
    split: int
    end: int
    cases: list[Case]


def default_target(past: Past, settings: Settings) -> str:
    targets = settings.temperature.targets_among(past.rows.columns)
    present = [s for s in targets if np.isfinite(past.rows.column(s)).any()]
    if not present:
        raise InputError(f"{past.turbine} has no drive-train temperature; map one under [signals]")
    return _PAPERS_TARGET if _PAPERS_TARGET in present else present[0]


def compare_models(
    turbine: str,
    rows: Rows,
    target: str,
    split: int | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> ScadaComparison:
    """Train on up to 12 months before `split`, and on the later half of them; test on the rest.

    By default the test takes the last 6 months, as in the paper, or a third of less than 18.
    """
    measured = rows.times[np.isfinite(rows.column(target))]
    if not len(measured):
        raise InputError(f"{turbine} has no readings of {target}")
    first, end = int(measured[0]), int(measured[-1]) + WINDOW
    if split is None:
        split = (end - min(_TESTING, (end - first) // 3)) // DAY * DAY
    longer = min(_TRAINING, split - first)
    if longer < _SHORTEST_TRAINING or split >= end:
        raise InputError(
            f"{turbine} needs 6 days of {target} before {format_time(split)} and some after; "
            f"it has {format_time(first)} to {format_time(end)}"
        )
    rows = rows.take(rows.times >= split - longer)
    inputs = recipe.inputs_for(recipe.cleaned(rows.take(rows.times < split)), target)
    if not inputs:
        raise InputError(f"{turbine} has none of the paper's inputs: {', '.join(recipe.INPUTS)}")

    cases: list[Case] = []
    resolutions: tuple[Resolution, ...] = "1h", "10min"
    for model, resolution, length in product(recipe.DELAYS, resolutions, (longer, longer // 2)):
        progress(f"{turbine}, case {len(cases) + 1} of 8")
        period = recipe.prepared(rows.take(rows.times >= split - length), resolution)
        result = _run(period, inputs, target, split, model, resolution)
        cases.append(Case(model, length, resolution, result))
    return ScadaComparison(turbine, target, inputs, split - longer, split, end, cases)


def _run(
    rows: Rows, inputs: tuple[str, ...], target: str, split: int, model: str, resolution: Resolution
) -> Result | str:
    steps, x, y = recipe.arrays(rows, inputs, target, resolution)
    before = rows.times < split
    try:
        fit = fit_narx(steps[before], x[before], y[before], delay=recipe.DELAYS[model])
    except InputError as error:
        return str(error)
    residuals, thresholds = fit.model.residuals(steps, x, y), fit.model.thresholds
    trained, tested = (anomaly_shares(residuals[part], thresholds) for part in (before, ~before))
    return Result(fit, rows.times, residuals, tested - trained)
