"""The eight cases as a table, and as the paper's plots."""

import math
from typing import get_args

from turbinewatch.config.published import RmseWindow
from turbinewatch.drawing import style
from turbinewatch.drawing.style import Figure, Trace
from turbinewatch.drawing.thinning import split_at_gaps
from turbinewatch.monitors.narx import recipe
from turbinewatch.offline.compare.scada import Case, Result, ScadaComparison
from turbinewatch.offline.text_table import TextTable
from turbinewatch.reports.sections import Section
from turbinewatch.times import DAY, format_time

_PARTS = "training", "validation", "test"
_SYMBOLS = "circle-open", "square-open", "x-thin-open"
_DASHES = "dot", "dash", "solid"

GUIDE = Section(
    "How to read this",
    "NARX is given the target's last two measurements beside the inputs; FSRC is not. R is the "
    "correlation of predicted and measured in each part of a random 70/15/15 split of the training "
    "period. The three thresholds are the training RMSE plus 0, 1 and 2 deviations of the absolute "
    "error. The anomaly change is the share of rows past each in the test period (shaded), "
    "less that in training, in percentage points. A rise can be a fault, or only a season that the "
    "model has not seen. Sliding windows lie back to back; moving ones step by an hour.",
)


def section(comparison: ScadaComparison) -> Section:
    start, split, end = (
        format_time(time)[:10] for time in (comparison.start, comparison.split, comparison.end)
    )
    text = (
        f"Trained from {start}, tested from {split} to {end}. "
        f"Inputs: {', '.join(comparison.inputs)}."
    )
    title = f"{comparison.turbine}: {comparison.target}"
    return Section(title, text, [_table(comparison)], _figures(comparison))


def _table(comparison: ScadaComparison) -> TextTable:
    header = "Model", "Training", "Resolution", *(f"R {part}" for part in _PARTS), "RMSE °C"
    rows = [
        (case.model.upper(), _length(case), case.resolution, *_cells(case.result))
        for case in comparison.cases
    ]
    return TextTable((*header, "Anomaly change, points (thresholds 1 / 2 / 3)"), rows)


def _length(case: Case) -> str:
    months = case.training / recipe.MONTH
    return f"{months:.0f} months" if months in (6, 12) else f"{case.training / DAY:.0f} days"


def _name(case: Case) -> str:
    return f"{case.model.upper()}, {_length(case)}, {case.resolution}"


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "unknown"


def _cells(result: Result | str) -> tuple[str, ...]:
    if isinstance(result, str):
        return "", "", "", "", f"not trained: {result}"
    fit = result.fit
    return (
        *(_number(r, ".3f") for r in (fit.r_training, fit.r_validation, fit.r_test)),
        _number(fit.model.thresholds[0], ".2f"),
        " / ".join(_number(100 * change, "+.1f") for change in result.anomaly_change),
    )


def _figures(comparison: ScadaComparison) -> list[Figure]:
    trained = [(c, c.result) for c in comparison.cases if isinstance(c.result, Result)]
    if not trained:
        return []
    weekly = [
        _rmse(_name(case), case, result, "sliding_week", colour)
        for (case, result), colour in zip(trained, style.CASES, strict=False)
    ]
    best = max(trained, key=lambda each: _preference(each[0]))
    return [
        _correlations(trained),
        _over_time(comparison, "Weekly sliding RMSE of each case", weekly),
        _windows(comparison, *best, "sliding"),
        _windows(comparison, *best, "moving"),
    ]


def _preference(case: Case) -> tuple[bool, bool, int]:
    """The paper recommends NARX on 10-minute data, with the longer training."""
    return case.model == "narx", case.resolution == "10min", case.training


def _correlations(trained: list[tuple[Case, Result]]) -> Figure:
    names, data = [_name(case).replace(", ", "<br>", 1) for case, _ in trained], []
    for part, symbol, colour in zip(_PARTS, _SYMBOLS, style.SERIES, strict=False):
        values = [getattr(result.fit, f"r_{part}") for _, result in trained]
        marker = {"size": 10, "symbol": symbol, "color": colour}
        data.append(style.dots(part, names, values, colour) | {"marker": marker})
    title = "Correlation of predicted and measured"
    return style.figure("", title, "", data, "R", "Case") | {"wide": True}


def _windows(comparison: ScadaComparison, case: Case, result: Result, kind: str) -> Figure:
    windows = [name for name in get_args(RmseWindow) if name.startswith(kind)]
    data = [
        _rmse(window.partition("_")[2], case, result, window, colour)
        for window, colour in zip(windows, (style.FAINT, style.MEASURED, style.STRONG), strict=True)
    ]
    span, thresholds = (comparison.start, comparison.end), result.fit.model.thresholds
    for number, (threshold, dash) in enumerate(zip(thresholds, _DASHES, strict=True), start=1):
        data.append(style.level(f"threshold {number}", span, threshold, style.LIMIT, dash=dash))
    return _over_time(comparison, f"{kind.capitalize()} RMSE by window length: {_name(case)}", data)


def _rmse(label: str, case: Case, result: Result, window_name: RmseWindow, colour: str) -> Trace:
    window = recipe.new_window(window_name, case.resolution)
    ends, rmse = window.update(result.times, result.residuals)
    return style.line(label, ends, rmse, split_at_gaps(ends, max(window.step, DAY)), colour)


def _over_time(comparison: ScadaComparison, title: str, data: list[Trace]) -> Figure:
    figure = style.figure("", title, "", data, "°C")
    figure["layout"]["shapes"] = [style.shade(comparison.split, comparison.end, style.BAND)]
    return figure | {"wide": True}
