"""Figures of one quantity against another."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from turbinewatch.data import STAMP_SLACK, Floats, Table
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure
from turbinewatch.drawing.thinning import evenly
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.plots.captions import word_for
from turbinewatch.times import WINDOW

_HARMONICS = (1, 3, 6, 9, 12)
# Room above and below the modes, as a share of their frequency, to see harmonics approach.
_ROOM = 0.1
_CURVES = {
    "drift": ("Drift", "m/s³", "The mean change in a second; its slope is -k."),
    "diffusion": ("Diffusion", "m²/s⁵", "The scatter of that change."),
}


def curve(name: str, tower: Mapping[str, Any]) -> Figure:
    """The drift or the diffusion, from the tower monitor's details."""
    (title, unit, note), columns = _CURVES[name], tower[name]
    x = style.numbers(columns["acceleration"])
    bins = style.dots("Bins", x, columns["value"], style.MEASURED)
    bins["marker"] |= {"size": 5, "opacity": 1}
    bins["error_y"] = {"array": style.numbers(columns["std"]), "width": 0, "color": style.FAINT}
    fit = {"name": "Fit", "x": x, "y": style.numbers(columns["fit"]), "mode": "lines"}
    data = [fit | {"line": {"color": style.EXPECTED, "width": 1.2}}, bins]
    note += " Always of the latest trailing window."
    if not tower.get("first_order", True):
        note += (
            " A first-order model does not fit this signal, so the sign has no physical meaning."
        )
    return style.figure(name, title, note, data, unit, "Acceleration, m/s²")


def campbell(source: Source, band: str, indicators: Sequence[str]) -> Figure:
    """A band's frequencies against rotor speed, with the rotor's harmonics."""
    speed, clouds, data = source.read(SCADA + "rotor_speed"), [], []
    for name, colour in zip(indicators, style.SERIES, strict=False):
        rpm, hz = _pairs(speed, source.read(INDICATOR + name))
        if len(rpm):
            clouds.append((rpm, hz))
            mode = style.text(word_for(name.split(".")[-2]).capitalize())
            data.append(style.dots(mode, style.numbers(rpm), hz, colour))
    title = f"{band}: frequency against rotor speed"
    note = "Where a harmonic (1P is once a turn) meets a mode, the tower resonates."
    made = style.figure(f"campbell {band}", title, note, data, "Hz", "Rotor speed, rpm")
    if not clouds:
        return made
    rpm, hz = np.hstack(clouds)
    top_rpm = 1.1 * max(float(rpm.max()), 1.0)
    low, high = (1 - _ROOM) * float(hz.min()), (1 + _ROOM) * float(hz.max())
    layout = made["layout"]
    layout["xaxis"]["range"], layout["yaxis"]["range"] = [-0.02 * top_rpm, top_rpm], [low, high]
    layout["annotations"] = []
    for order in (order for order in _HARMONICS if order * top_rpm / 60 > low):
        top_hz = min(order * top_rpm / 60, high)
        ends = {"x": [60 * low / order, 60 * top_hz / order], "y": [low, top_hz], "mode": "lines"}
        look = {"line": {"color": style.EXPECTED, "width": 1, "dash": "dot"}, "showlegend": False}
        data.insert(0, {"name": f"{order}P", "hoverinfo": "name", **ends, **look})
        place = {"x": 60 * top_hz / order, "y": top_hz, "xanchor": "right", "yanchor": "top"}
        layout["annotations"].append({"text": f"{order}P", "showarrow": False, **place})
    return made


def power_curve(source: Source) -> Figure:
    wind, power = _pairs(source.read(SCADA + "wind_speed"), source.read(SCADA + "power"))
    data = [style.dots("Ten minutes", style.numbers(wind), power, style.MEASURED)]
    note = "Stops and curtailment lie below the curve. A wrong unit or column shows here."
    shown = data if len(wind) else []
    return style.figure("power curve", "Power curve", note, shown, "kW", "Wind speed, m/s")


def _pairs(x: Table, y: Table) -> tuple[Floats, Floats]:
    """An even sample of the values that they have for the same ten minutes."""
    if not (len(x) and len(y)):
        return np.empty(0), np.empty(0)
    x_slots, y_slots = ((table.times + STAMP_SLACK) // WINDOW for table in (x, y))
    _, in_x, in_y = np.intersect1d(x_slots, y_slots, return_indices=True)
    some = evenly(len(in_x))
    return x.values[in_x[some], 0].astype(np.float64), y.values[in_y[some], 0].astype(np.float64)
