"""The sensitivity study as tables and plots."""

import math
from collections.abc import Iterable
from itertools import groupby

from turbinewatch.drawing import style
from turbinewatch.drawing.style import Figure
from turbinewatch.offline.compare.novelty import ALERT_WITHIN, QUANTILES, SmallestChanges, Study
from turbinewatch.offline.text_table import TextTable
from turbinewatch.reports.sections import Section
from turbinewatch.times import describe_duration, format_time

_COLOURS = {"heteroscedastic": style.CASES[1], "constant": style.CASES[3]}
_DASHES = ("dot", "dashdot", "dash", "solid")

GUIDE = Section(
    "Reading this",
    "Every frequency of the test period is lowered by one share, or every shape's S2MAC angle is"
    " raised by one amount. Q(0.9) is the smallest change that puts the averaged metric under its"
    " threshold 90 % of the time, and so on. The last column is the smallest that raises an alert,"
    " which also uses the signed drift test. A 0 means that the test period is flagged as it is:"
    " it differs from training. The higher the log likelihood, the better the model.",
)


def section(study: Study) -> Section:
    text = (
        f"Trained on {study.trained_on:,} periods and tested on {study.tested_on:,} from"
        f" {format_time(study.test_from)}. Inputs: {', '.join(study.inputs) or 'none'}."
        f" The metric is averaged over {study.window} periods."
    )
    by_kind = groupby(study.results, key=lambda result: result.in_degrees)
    figures = [_figure(results, in_degrees) for in_degrees, results in by_kind]
    return Section(study.title, text, _tables(study), figures)


def _tables(study: Study) -> list[TextTable]:
    changes = [
        [
            "Rise in shape angle" if result.in_degrees else "Drop in frequency",
            result.noise,
            *(_change(size, result) for size in (*result.smallest, result.smallest_to_alert)),
        ]
        for result in study.results
    ]
    fits = [
        [name, result.noise, f"{s.r2:.2f}", f"{s.log_likelihood:.3f}", f"{100 * s.coverage:.1f} %"]
        for result in study.results
        for name, s in result.scores.items()
    ]
    quantiles = [f"Q({quantile})" for quantile in QUANTILES]
    alert = f"Alert in {describe_duration(ALERT_WITHIN)}"
    return [
        TextTable(["Smallest detected", "Noise", *quantiles, alert], changes),
        TextTable(
            ["In the test period", "Noise", "R²", "Log likelihood", "In the 99 % band"],
            sorted(fits, key=lambda row: row[0]),
        ),
    ]


def _change(size: float, result: SmallestChanges) -> str:
    return f"{size:.2f}{'°' if result.in_degrees else ' %'}" if math.isfinite(size) else "none"


def _figure(results: Iterable[SmallestChanges], in_degrees: bool) -> Figure:
    data = []
    for result in results:
        noise, changes, colour = result.noise, result.changes, _COLOURS[result.noise]
        for quantile, curve, dash in zip(QUANTILES, result.curves.T, _DASHES, strict=True):
            data.append(style.curve(f"{noise}: Q({quantile})", changes, curve, colour, dash=dash))
        threshold = [result.threshold] * len(changes)
        data.append(style.curve(f"{noise}: threshold", changes, threshold, colour, width=0.8))
    across = "Rise in every S2MAC angle, °" if in_degrees else "Drop in frequency, %"
    title, unit = "Quantiles of the metric", "Probability of being healthy"
    return style.figure("", title, "", data, unit, across, range=[0, 1]) | {"wide": True}
