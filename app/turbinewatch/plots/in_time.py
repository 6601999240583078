"""Figures against time."""

import numpy as np

from turbinewatch.data import Floats, Table, Times
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure, Trace
from turbinewatch.drawing.thinning import MOST_POINTS, thin
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.plots.captions import caption_of
from turbinewatch.signals import SIGNALS, find_signal, label
from turbinewatch.times import DAY, HOUR, WINDOW

_THRESHOLD_DASHES = {1: "dot", 2: "dashdot", 3: "dash"}
# Up to this span, what has arrived is counted by the hour, and beyond it by the day.
_HOURLY_SPAN = 8 * DAY
_FEW_POINTS = 30


def indicator(source: Source, name: str) -> Figure:
    """Its value, with whatever it has of an expectation, a band, limits and an uncertainty."""
    caption, (times, fields) = caption_of(name), source.fields(name)
    value, std, expected, lower, upper = fields
    if not caption.has_limits:
        std = lower = upper = np.full(len(times), np.nan)
    stretches, data = thin(times, value), []
    if not stretches:
        return style.figure(name, caption.title, caption.note, [], caption.unit)
    has_band = np.isfinite(lower + upper).any()
    if has_band:
        data.append(style.band("Normal range", times, lower, upper, stretches))
    elif np.isfinite(std).any() and not caption.is_scattered:
        data.append(style.band("± 2 std", times, value - 2 * std, value + 2 * std, stretches))
    thresholds = _thresholds(source, name)
    if np.isfinite(expected).any() and not thresholds:
        data.append(style.line("Expected", times, expected, stretches, style.EXPECTED, width=1))
    limit = np.fmax(lower, upper)
    if np.isfinite(limit).any() and not has_band and not thresholds:
        data.append(style.line("Limit", times, limit, stretches, style.LIMIT, width=1, dash="dot"))
    if caption.is_scattered:
        rows = np.concatenate(stretches)
        measured = style.dots("Measured", style.stamps(times[rows]), value[rows], style.MEASURED)
    else:
        measured = style.line("Measured", times, value, stretches, style.MEASURED)
        if len(times) <= _FEW_POINTS:
            measured |= {"mode": "lines+markers", "marker": {"size": 5}}
    data += [*thresholds, measured | {"legendrank": 1}]
    note = caption.note
    if caption.is_scattered and len(times) > MOST_POINTS:
        note += " Thinned: two dots in three are extremes."
    return style.figure(name, caption.title, note, data, caption.unit)


def excess(source: Source, name: str) -> Figure:
    """Measured less expected. A fault of a few kelvin is hard to see in the temperature itself."""
    times, (value, _, expected, _, _) = source.fields(name)
    above, data = value - expected, []
    if stretches := thin(times, above):
        middles, medians = _daily_medians(times, above)
        days = np.split(np.arange(len(middles)), np.flatnonzero(np.diff(middles) > 4 * DAY) + 1)
        data = [
            style.line("Each reading", times, above, stretches, style.FAINT, width=1),
            style.line("Daily median", middles, medians, days, style.STRONG, width=2),
        ]
    title = f"{caption_of(name).title}: excess"
    note = "Measured minus expected. A fault shows as a lasting rise."
    made = style.figure(f"{name} excess", title, note, data, "°C")
    made["layout"]["yaxis"] |= {"zeroline": True, "zerolinecolor": style.EXPECTED}
    return made


def signal(source: Source, name: str) -> Figure:
    table, data = source.read(SCADA + name), []
    if len(table):
        values = table.values[:, 0].astype(np.float64)
        stretches = thin(table.times, values)
        data = [style.line("Reading", table.times, values, stretches, style.MEASURED, width=1.1)]
    unit = known.unit if (known := find_signal(name)) else ""
    return style.figure(SCADA + name, label(name), "As the turbine reported it.", data, unit)


def arrivals(source: Source) -> Figure:
    """The share of ten-minute periods that have data."""
    step = HOUR if source.until - source.since <= _HOURLY_SPAN else DAY
    first, last = source.since // WINDOW, source.until // WINDOW
    periods = np.arange(first, last)
    _, starts, totals = np.unique(periods * WINDOW // step, return_index=True, return_counts=True)
    scada = [series for series in source.series if series.startswith(SCADA)]
    # Reading every signal would be slow, and a row seldom lacks all of those that we know.
    known = [series for series in scada if series.removeprefix(SCADA) in SIGNALS]
    tower = [series for series in source.series if series == INDICATOR + "tower.vibration"]
    data = []
    for name, series, colour in zip(
        ("SCADA rows", "Tower windows"), (known or scada, tower), style.SERIES, strict=False
    ):
        if series and len(periods):
            held = np.zeros(len(periods))
            for each in series:
                places = source.read(each).times // WINDOW - first
                held[places[places < len(held)]] = 100
            shares = np.add.reduceat(held, starts) / totals
            # Each step lasts until the next begins, so the last needs an end.
            times, shares = np.r_[periods[starts], last] * WINDOW, np.r_[shares, shares[-1]]
            data.append(
                style.line(name, times, shares, [np.arange(len(times))], colour, shape="hv")
            )
    note = f"The share of each {'hour' if step == HOUR else 'day'} for which there is data."
    made = style.figure("arrivals", "Data received", note, data, "%")
    made["layout"]["yaxis"]["range"] = [-4, 104]
    return made


def _thresholds(source: Source, name: str) -> list[Trace]:
    """The three that go with a windowed RMSE. They are published once a day."""
    model, is_rmse, _ = name.rpartition(".rmse.")
    traces = []
    for level, dash in _THRESHOLD_DASHES.items() if is_rmse else ():
        series = f"{INDICATOR}{model}.threshold_{level}"
        table = Table.empty()
        if series in source.series:
            table = source.reader(series, source.since // DAY * DAY, source.until)
        if len(table):
            times = np.r_[np.maximum(table.times, source.since), source.until]
            values = np.r_[table.values[:, 0], table.values[-1, 0]]
            look = {"width": 1, "dash": dash, "shape": "hv"}
            rows = [np.arange(len(times))]
            traces.append(
                style.line(f"Threshold {level}", times, values, rows, style.LIMIT, **look)
            )
    return traces


def _daily_medians(times: Times, values: Floats) -> tuple[Times, Floats]:
    """Each at the middle of the day's rows."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    _, firsts, counts = np.unique(times // DAY, return_index=True, return_counts=True)
    rising = values[np.lexsort((values, times // DAY))]
    medians = (rising[firsts + (counts - 1) // 2] + rising[firsts + counts // 2]) / 2
    return times[firsts + counts // 2], medians
