"""The eight cases as a table, and as the paper's plots."""

import math
from typing import Any, get_args

import numpy as np

from turbinewatch.config.published import RmseWindow
from turbinewatch.data import Floats, Times
from turbinewatch.monitors.narx import recipe
from turbinewatch.offline.compare.scada import Case, Result, ScadaComparison
from turbinewatch.offline.page import Section, TextTable
from turbinewatch.times import DAY, format_time

Figure = dict[str, Any]
_PARTS = "training", "validation", "test"
_LEVEL_COLOURS = "#c9a227", "#d9730d", "#b3261e"

READING = Section(
    "How to read this",
    "NARX is given the target's last two measurements beside the inputs; FSRC is not. R is the "
    "correlation of predicted and measured in each part of a random 70/15/15 split of the training "
    "period. The three thresholds are the training RMSE plus 0, 1 and 2 deviations of the absolute "
    "error. The anomaly change is the share of rows past each in the test period (shaded), "
    "less that in training, in percentage points. A rise can be a fault, or only a season that the "
    "model has not seen. Sliding windows lie back to back; moving ones step by an hour.",
)


def title(comparison: ScadaComparison) -> str:
    return f"{comparison.turbine}: {comparison.target}"


def description(comparison: ScadaComparison) -> str:
    start, split, end = (
        format_time(time)[:10] for time in (comparison.start, comparison.split, comparison.end)
    )
    return (
        f"Trained from {start}, tested from {split} to {end}. "
        f"Inputs: {', '.join(comparison.inputs)}."
    )


def table(comparison: ScadaComparison) -> TextTable:
    header = "Model", "Training", "Resolution", *(f"R {part}" for part in _PARTS), "RMSE °C"
    rows = [
        (case.model.upper(), _length(case), case.resolution, *_figures(case.result))
        for case in comparison.cases
    ]
    return TextTable((*header, "Anomaly change, points (thresholds 1 / 2 / 3)"), rows)


def section(comparison: ScadaComparison) -> Section:
    trained = [(c, c.result) for c in comparison.cases if isinstance(c.result, Result)]
    figures = []
    if trained:
        # The paper's recommended case, if it could be trained.
        best = max(trained, key=lambda t: (t[0].model, t[0].resolution == "10min", t[0].training))
        figures = [
            _correlations(trained),
            _weekly(comparison, trained),
            _windows(comparison, *best, "sliding"),
            _windows(comparison, *best, "moving"),
        ]
    return Section(title(comparison), description(comparison), [table(comparison)], figures)


def _length(case: Case) -> str:
    months = case.training / recipe.MONTH
    return f"{months:.0f} months" if months in (6, 12) else f"{case.training / DAY:.0f} days"


def _name(case: Case) -> str:
    return f"{case.model.upper()}, {_length(case)}, {case.resolution}"


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "unknown"


def _figures(result: Result | str) -> tuple[str, ...]:
    if isinstance(result, str):
        return "", "", "", "", f"not trained: {result}"
    fit = result.fit
    return (
        *(_number(r, ".3f") for r in (fit.r_training, fit.r_validation, fit.r_test)),
        _number(fit.model.thresholds[0], ".2f"),
        " / ".join(_number(100 * change, "+.1f") for change in result.anomaly_change),
    )


def _correlations(trained: list[tuple[Case, Result]]) -> Figure:
    names = [_name(case).replace(", ", "<br>", 1) for case, _ in trained]
    data = [
        {
            "name": part,
            "x": names,
            "y": [getattr(result.fit, f"r_{part}") for _, result in trained],
            "mode": "markers",
            "marker": {"size": 10, "symbol": symbol},
        }
        for part, symbol in zip(_PARTS, ("circle-open", "square-open", "x-thin-open"), strict=True)
    ]
    return {"data": data, "layout": _layout("Correlation of predicted and measured", "R")}


def _weekly(comparison: ScadaComparison, trained: list[tuple[Case, Result]]) -> Figure:
    data = [_line(_name(case), case, result, "sliding_week") for case, result in trained]
    layout = _layout("Weekly sliding RMSE of each case", "°C")
    return {"data": data, "layout": layout | _time_axis(comparison)}


def _windows(comparison: ScadaComparison, case: Case, result: Result, kind: str) -> Figure:
    names = [name for name in get_args(RmseWindow) if name.startswith(kind)]
    data = [
        _line(name.partition("_")[2], case, result, name) | {"line": {"color": colour, "width": w}}
        for name, colour, w in zip(names, ("#a9c4e0", "#2f6db0", "#14263a"), (1, 2, 2), strict=True)
    ]
    span = [_milliseconds(comparison.start), _milliseconds(comparison.end)]
    for level, threshold in enumerate(result.fit.model.thresholds):
        line = {"dash": "dash", "width": 1, "color": _LEVEL_COLOURS[level]}
        name = f"threshold {level + 1}"
        data.append({"name": name, "x": span, "y": [threshold] * 2, "mode": "lines", "line": line})
    layout = _layout(f"{kind.capitalize()} RMSE by window length: {_name(case)}", "°C")
    return {"data": data, "layout": layout | _time_axis(comparison)}


def _line(label: str, case: Case, result: Result, name: RmseWindow) -> Figure:
    window = recipe.new_window(name, case.resolution)
    ends, rmse = window.update(result.times, result.residuals)
    x, y = _broken_at_gaps(ends, rmse, max(window.step, DAY))
    return {"name": label, "x": x // 1_000_000, "y": y.round(3), "mode": "lines"}


def _broken_at_gaps(times: Times, values: Floats, step: int) -> tuple[Times, Floats]:
    after = np.flatnonzero(np.diff(times) > step) + 1
    return np.insert(times, after, times[after]), np.insert(values, after, np.nan)


def _milliseconds(time: int) -> int:
    return time // 1_000_000


def _layout(heading: str, unit: str) -> Figure:
    return {
        "title": {"text": heading, "font": {"size": 15}},
        "yaxis": {"title": {"text": unit}},
        "height": 360,
        "margin": {"t": 50, "b": 50},
    }


def _time_axis(comparison: ScadaComparison) -> Figure:
    tested = {
        "type": "rect",
        "x0": format_time(comparison.split),
        "x1": format_time(comparison.end),
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": "#f3efe6",
        "line": {"width": 0},
        "layer": "below",
    }
    return {"xaxis": {"type": "date"}, "shapes": [tested]}
