"""The tower comparison as a table and as plots."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.drawing import style
from turbinewatch.drawing.style import Figure
from turbinewatch.methods.langevin import Curve
from turbinewatch.offline.compare import tower
from turbinewatch.offline.compare.tower import MEASURED, TowerComparison
from turbinewatch.offline.text_table import TextTable
from turbinewatch.reports.sections import Section
from turbinewatch.times import SECOND, describe_duration, format_time

_HEADER = ("Signal", "Mean", "Std", "Skewness", "Kurtosis", "MAE", "SD of AE", "MSE", "SD of SE")
_ACCELERATION = "Acceleration, m/s²"
_INCREMENT_LAGS_S = (1, 4, 16)
_SHOWN_S = 180

GUIDE = Section(
    "Reading this",
    "A reconstruction from wind alone is a random path: judge it by its moments and distributions,"
    " and expect errors √2 times the signal's deviation. A prediction one step ahead is given the"
    " measured value a second earlier: judge it by its errors, and expect too small a spread."
    " A first-order model has no memory for a resonance: where a prediction's spectrum has the"
    " tower's peak, it came from the measurements.",
)


def section(comparison: TowerComparison) -> Section:
    drift = comparison.drift
    tested = describe_duration(int(np.isfinite(comparison.series[MEASURED]).sum()) * SECOND)
    # Adding 0 below prints a negative zero as 0.
    d0, d1, d2 = comparison.diffusion.coefficients
    lines = [
        f"Trained on {describe_duration(comparison.training_samples * SECOND)} of 1 Hz data, and"
        f" tested on {tested} from {format_time(comparison.test_from)}.",
        f"Drift: k = {drift.k:.4g} ± {drift.k_std:.2g} 1/s, α = {drift.alpha:.3g},"
        f" β = {drift.beta + 0:.3g}, γ = {drift.gamma + 0:.3g}."
        f" Diffusion: d0 = {d0:.3g}, d1 = {d1:.3g}, d2 = {d2:.3g}.",
    ]
    text = "\n".join([*lines, *comparison.notes])
    return Section(comparison.turbine, text, [_table(comparison)], list(_figures(comparison)))


def _table(comparison: TowerComparison) -> TextTable:
    rows = []
    for name, series in comparison.series.items():
        cells = [f"{value:.3g}" for value in tower.four_moments(series)]
        errors = tower.errors(series, comparison.series[MEASURED])
        rows.append([name, *cells, *("" if name == MEASURED else f"{e:.3g}" for e in errors)])
    return TextTable(_HEADER, rows)


def _figures(comparison: TowerComparison) -> Iterator[Figure]:
    series = comparison.series.values()
    measured = comparison.series[MEASURED]
    first, reach = int(np.isfinite(measured).argmax()), 6 * float(np.nanstd(measured))
    draw = partial(_lines, list(comparison.series))
    starts = [values[first : first + _SHOWN_S] for values in series]
    lines = [(np.arange(float(len(values))), values) for values in starts]
    yield draw(lines, "The start of the test period", _ACCELERATION, "Seconds", log=False)
    lines = [tower.distribution(values, reach) for values in series]
    yield draw(lines, "Distribution of values", "Density", _ACCELERATION)
    yield draw(map(tower.spectrum, series), "Spectra", "(m/s²)²/Hz", "Frequency, Hz")
    for lag in _INCREMENT_LAGS_S:
        lines = [tower.distribution(values[lag:] - values[:-lag], 1.5 * reach) for values in series]
        yield draw(lines, f"Increments over {lag} s", "Density", "Change in acceleration, m/s²")
    yield _fit(comparison.drift, "Drift in training, with its cubic", "D1, m/s³")
    yield _fit(comparison.diffusion, "Diffusion in training, with its quadratic", "D2, m²/s⁵")


def _lines(
    names: list[str],
    lines: Iterable[tuple[Floats, Floats]],
    title: str,
    unit: str,
    across: str,
    log: bool = True,
) -> Figure:
    data = [
        style.curve(name, x, y, colour, width=3 if name == MEASURED else 1.5)
        for name, (x, y), colour in zip(names, lines, style.CASES, strict=False)
    ]
    figure = style.figure("", title, "", data, unit, across)
    if log:
        figure["layout"]["yaxis"] |= {"type": "log", "dtick": 1}
    return figure


def _fit(curve: Curve, title: str, unit: str) -> Figure:
    bins = style.dots("Bins", style.numbers(curve.at), curve.value, style.MEASURED)
    bins["error_y"] = {"array": style.numbers(curve.std), "thickness": 1}
    fit = style.curve("Fit", curve.at, curve.fit, style.STRONG)
    return style.figure("", title, "", [bins, fit], unit, _ACCELERATION)
