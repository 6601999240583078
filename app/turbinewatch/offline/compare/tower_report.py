"""The tower comparison as a table and as plots."""

from typing import Any

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.langevin import Curve
from turbinewatch.offline.compare import tower
from turbinewatch.offline.compare.tower import MEASURED, TowerComparison
from turbinewatch.offline.page import Section, TextTable
from turbinewatch.times import SECOND, describe_duration, format_time

_HEADER = ("Signal", "Mean", "Std", "Skewness", "Kurtosis", "MAE", "SD of AE", "MSE", "SD of SE")
_ACCELERATION = "Acceleration, m/s²"
_INCREMENT_LAGS_S = (1, 4, 16)
_SHOWN_S = 180

READING = Section(
    "Reading this",
    "A reconstruction from wind alone is a random path: judge it by its moments and distributions,"
    " and expect errors √2 times the signal's deviation. A prediction one step ahead is given the"
    " measured value a second earlier: judge it by its errors, and expect too small a spread."
    " A first-order model has no memory for a resonance: where a prediction's spectrum has the"
    " tower's peak, it came from the measurements.",
)


def description(comparison: TowerComparison) -> str:
    drift = comparison.drift
    tested = describe_duration(int(np.isfinite(comparison.series[MEASURED]).sum()) * SECOND)
    d0, d1, d2 = comparison.diffusion.coefficients
    lines = [
        f"Trained on {describe_duration(comparison.training_samples * SECOND)} of 1 Hz data, and"
        f" tested on {tested} from {format_time(comparison.test_from)}.",
        f"Drift: k = {drift.k:.4g} ± {drift.k_std:.2g} 1/s, α = {drift.alpha:.3g},"
        f" β = {drift.beta + 0:.3g}, γ = {drift.gamma + 0:.3g}."
        f" Diffusion: d0 = {d0:.3g}, d1 = {d1:.3g}, d2 = {d2:.3g}.",
    ]
    return "\n".join([*lines, *comparison.notes])


def table(comparison: TowerComparison) -> TextTable:
    rows = []
    for name, series in comparison.series.items():
        cells = [f"{value:.3g}" for value in tower.four_moments(series)]
        errors = tower.errors(series, comparison.series[MEASURED])
        rows.append([name, *cells, *("" if name == MEASURED else f"{e:.3g}" for e in errors)])
    return TextTable(_HEADER, rows)


def section(comparison: TowerComparison) -> Section:
    series = comparison.series
    first = int(np.isfinite(series[MEASURED]).argmax())
    reach = 6 * float(np.nanstd(series[MEASURED]))
    shown = {name: values[first : first + _SHOWN_S] for name, values in series.items()}
    figures = [
        _lines(
            "The start of the test period",
            "Seconds",
            _ACCELERATION,
            {name: (np.arange(float(len(values))), values) for name, values in shown.items()},
            log=False,
        ),
        _lines(
            "Distribution of values",
            _ACCELERATION,
            "Density",
            {name: tower.distribution(values, reach) for name, values in series.items()},
        ),
        _lines(
            "Spectra",
            "Frequency, Hz",
            "(m/s²)²/Hz",
            {name: tower.spectrum(values) for name, values in series.items()},
        ),
        *(
            _lines(
                f"Increments over {lag} s",
                "Change in acceleration, m/s²",
                "Density",
                {n: tower.distribution(v[lag:] - v[:-lag], 1.5 * reach) for n, v in series.items()},
            )
            for lag in _INCREMENT_LAGS_S
        ),
        _curve("Drift in training, with its cubic", "D1, m/s³", comparison.drift),
        _curve("Diffusion in training, with its quadratic", "D2, m²/s⁵", comparison.diffusion),
    ]
    return Section(comparison.turbine, description(comparison), [table(comparison)], figures)


def _lines(
    title: str, across: str, up: str, lines: dict[str, tuple[Floats, Floats]], log: bool = True
) -> dict[str, Any]:
    measured, modelled = {"color": "#1c2733", "width": 3}, {"width": 1.5}
    data = [
        {
            "name": n,
            "x": x,
            "y": y,
            "mode": "lines",
            "line": measured if n == MEASURED else modelled,
        }
        for n, (x, y) in lines.items()
    ]
    return {"data": data, "layout": _layout(title, across, up, log)}


def _curve(title: str, up: str, curve: Curve) -> dict[str, Any]:
    bins = {"name": "Bins", "y": curve.value, "mode": "markers", "error_y": {"array": curve.std}}
    fit = {"name": "Fit", "y": curve.fit, "mode": "lines"}
    data = [{"x": curve.at, **trace} for trace in (bins, fit)]
    return {"data": data, "layout": _layout(title, _ACCELERATION, up, log=False)}


def _layout(title: str, across: str, up: str, log: bool) -> dict[str, Any]:
    scale = {"type": "log", "dtick": 1} if log else {}
    return {
        "title": {"text": title},
        "xaxis": {"title": {"text": across}},
        "yaxis": {"title": {"text": up}, "exponentformat": "power", **scale},
        "height": 360,
        "margin": {"t": 50, "b": 50},
    }
