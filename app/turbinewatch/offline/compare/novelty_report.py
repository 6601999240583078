"""The sensitivity study as tables and plots."""

import math
from typing import Any

from turbinewatch.offline.compare.novelty import ALERT_WITHIN, QUANTILES, SmallestChanges, Study
from turbinewatch.offline.page import Section, TextTable
from turbinewatch.times import describe_duration, format_time

_COLOURS = {"heteroscedastic": "#1f6fb2", "constant": "#d9822b"}
_DASHES = ("dot", "dashdot", "dash", "solid")

READING = Section(
    "Reading this",
    "Every frequency of the test period is lowered by one share, or every shape's S2MAC angle is"
    " raised by one amount. Q(0.9) is the smallest change that puts the averaged metric under its"
    " threshold 90 % of the time, and so on. The last column is the smallest that raises an alert,"
    " which also uses the signed drift test. A 0 means that the test period is flagged as it is:"
    " it differs from training. The higher the log likelihood, the better the model.",
)


def description(study: Study) -> str:
    return (
        f"Trained on {study.trained_on:,} periods and tested on {study.tested_on:,} from"
        f" {format_time(study.test_from)}. Inputs: {', '.join(study.inputs) or 'none'}."
        f" The metric is averaged over {study.window} periods."
    )


def tables(study: Study) -> list[TextTable]:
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


def section(study: Study) -> Section:
    kinds = dict.fromkeys(result.in_degrees for result in study.results)
    figures = [_figure([r for r in study.results if r.in_degrees == kind]) for kind in kinds]
    return Section(study.title, description(study), tables(study), figures)


def _change(size: float, result: SmallestChanges) -> str:
    return f"{size:.2f}{'°' if result.in_degrees else ' %'}" if math.isfinite(size) else "none"


def _figure(results: list[SmallestChanges]) -> dict[str, Any]:
    data = []
    for result in results:
        lines = [
            (f"Q({quantile})", curve, {"dash": dash, "width": 2})
            for quantile, curve, dash in zip(QUANTILES, result.curves.T, _DASHES, strict=True)
        ]
        lines.append(("threshold", 0 * result.changes + result.threshold, {"width": 1}))
        data += [
            {
                "name": f"{result.noise}: {name}",
                "x": result.changes,
                "y": curve,
                "mode": "lines",
                "line": {"color": _COLOURS[result.noise], **style},
            }
            for name, curve, style in lines
        ]
    across = "Rise in every S2MAC angle, °" if results[0].in_degrees else "Drop in frequency, %"
    layout = {
        "xaxis": {"title": {"text": across}},
        "yaxis": {"title": {"text": "Probability of being healthy"}, "range": [0, 1]},
        "height": 400,
        "margin": {"t": 20, "b": 50},
    }
    return {"data": data, "layout": layout}
