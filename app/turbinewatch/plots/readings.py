"""The figures of indicators and signals, and of the data that has come."""

from typing import Any

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure
from turbinewatch.drawing.thinning import MOST_POINTS, split_at_gaps, thin
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.monitors import describe_indicator
from turbinewatch.periods import Periods, rows_by_period
from turbinewatch.signals import SIGNALS, find_signal, label
from turbinewatch.times import DAY, HOUR, WINDOW

# Up to this span, what has arrived is counted by the hour, and beyond it by the day.
_HOURLY_SPAN = 8 * DAY
_FEW_POINTS = 30


def indicator(source: Source, name: str) -> Figure:
    """Its value, with whatever it has of an expectation, a band, limits and an uncertainty."""
    described, (times, fields) = describe_indicator(name), source.fields(name)
    caption, title = described.indicator, described.title or name
    value, std, expected, lower, upper = fields
    # Where the rules judge the excess, no band is drawn: it would be taken for a threshold.
    if caption.excess_note:
        std = lower = upper = np.full(len(times), np.nan)
    stretches, data = thin(times, value), []
    if not stretches:
        return style.figure(name, title, caption.note, [], caption.unit)
    has_band = np.isfinite(lower + upper).any()
    if has_band:
        data.append(style.band("Normal range", times, lower, upper, stretches))
    elif np.isfinite(std).any() and not caption.is_scattered:
        data.append(style.band("± 2 std", times, value - 2 * std, value + 2 * std, stretches))
    thresholds = caption.limits(source, name) if caption.limits else []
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
    return style.figure(name, title, note, data, caption.unit)


def excess(source: Source, name: str) -> Figure:
    """Measured less expected. A small fault is hard to see in the signal itself."""
    times, (value, _, expected, _, _) = source.fields(name)
    above, data = value - expected, []
    if stretches := thin(times, above):
        middles, medians = _daily_medians(times, above)
        days = split_at_gaps(middles, 4 * DAY)
        data = [
            style.line("Each reading", times, above, stretches, style.FAINT, width=1),
            style.line("Daily median", middles, medians, days, style.STRONG, width=2),
        ]
    described = describe_indicator(name)
    title, caption = f"{described.title}: excess", described.indicator
    zero: dict[str, Any] = {"zeroline": True, "zerolinecolor": style.EXPECTED}
    return style.figure(f"{name} excess", title, caption.excess_note, data, caption.unit, **zero)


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
    counted, data = {"SCADA rows": known or scada}, []
    for each in source.indicators:
        if name := describe_indicator(each).indicator.arrivals:
            counted.setdefault(name, []).append(INDICATOR + each)
    for (name, series), colour in zip(counted.items(), style.SERIES, strict=False):
        if series and len(periods):
            percent = np.zeros(len(periods))
            for each in series:
                places = source.read(each).times // WINDOW - first
                percent[places[places < len(percent)]] = 100
            shares = np.add.reduceat(percent, starts) / totals
            # Each step lasts until the next begins, so the last needs an end.
            times, shares = np.r_[periods[starts], last] * WINDOW, np.r_[shares, shares[-1]]
            data.append(
                style.line(name, times, shares, [np.arange(len(times))], colour, shape="hv")
            )
    note = f"The share of each {'hour' if step == HOUR else 'day'} for which there is data."
    return style.figure("arrivals", "Data received", note, data, "%", range=[-4, 104])


def power_curve(source: Source) -> Figure:
    wind, power = source.pairs(SCADA + "wind_speed", SCADA + "power")
    data = [style.dots("Ten minutes", style.numbers(wind), power, style.MEASURED)]
    note = "Stops and curtailment lie below the curve. A wrong unit or column shows here."
    shown = data if len(wind) else []
    return style.figure("power curve", "Power curve", note, shown, "kW", "Wind speed, m/s")


def _daily_medians(times: Times, values: Floats) -> tuple[Times, Floats]:
    """Each day's median, at the time of that day's middle row."""
    known = np.isfinite(values)
    times, values = times[known], values[known]
    middles = [rows[len(rows) // 2] for rows in rows_by_period(times // DAY)]
    return times[middles], Periods(times // DAY).median(values)
