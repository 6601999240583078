"""One small image for each warning on measured data."""

import re
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from turbinewatch.alerting.alert import Alert
from turbinewatch.drawing import style
from turbinewatch.monitors.performance import figures as production
from turbinewatch.plots import marks
from turbinewatch.plots.svg import to_svg
from turbinewatch.times import DAY, parse_time
from validation.performance_runs import MeasuredFarm

_DAYS_AROUND = 60
# Of a figure that `to_svg` draws.
_WIDTH, _HEIGHT = 760, 230


def image_of(run: MeasuredFarm, alert: Alert) -> str:
    """As SVG: each turbine's daily ratio around the warning, over the curve before and after."""
    return _stacked([_ratios(run, alert), *production.curve_of_alert(alert)])


def _ratios(run: MeasuredFarm, alert: Alert) -> style.Figure:
    fired, data = parse_time(alert.started_at), []
    span = max(fired - _DAYS_AROUND * DAY, run.start), min(fired + _DAYS_AROUND * DAY, run.end)
    for turbine, peers_colour in zip(run.rows, style.PEERS, strict=False):
        times, ratios = run.daily_ratios(turbine)
        near = np.flatnonzero((times >= span[0]) & (times <= span[1]))
        colour = style.STRONG if turbine == alert.turbine else peers_colour
        smooth = median_filter(ratios, 3)[near]
        data.append(style.line(turbine, times[near], smooth, [np.arange(len(near))], colour))
    figure = style.figure("", "Daily ratio", "", data, "ratio, median of 3 days")
    figure["layout"]["xaxis"]["range"] = style.stamps(span)
    figure["layout"]["shapes"] = []
    marks.add_line(figure, fired, "fired")
    return figure


def _stacked(figures: Sequence[style.Figure]) -> str:
    parts = [
        re.sub("^<svg", f'<svg y="{number * _HEIGHT}" height="{_HEIGHT}"', to_svg(figure))
        for number, figure in enumerate(figures)
    ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {len(parts) * _HEIGHT}" '
        f'font-family="sans-serif"><rect width="100%" height="100%" fill="white"/>'
        f"{''.join(parts)}</svg>\n"
    )
