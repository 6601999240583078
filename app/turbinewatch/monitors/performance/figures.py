"""The power curve before and after: as it was learned, and as the turbine has produced since."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from turbinewatch.alerting.alert import Alert
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure, Trace
from turbinewatch.spec import Plot

_ACROSS = "Wind speed, m/s"
_NOTE = "Means of normal production by wind speed, corrected for air density where that is known."


def curve_of_alert(alert: Alert) -> list[Figure]:
    """From the alert's evidence, so it outlasts both the fault and the history."""
    curve = alert.evidence.get("curve")
    if not curve or not curve["wind_speed"]:
        return []
    data = [
        _before(curve["wind_speed"], curve["expected_kw"]),
        _after("After: since the onset", curve),
    ]
    note = _NOTE
    if shared := alert.evidence.get("peers_loss_percent"):
        side = "under" if shared > 0 else "over"
        note += f" Its peers were {abs(shared):.1f} % {side} their curves, which is allowed for."
    title = "Power curve before and after"
    return [style.figure("alert curve", title, note, data, "kW", _ACROSS) | {"wide": True}]


def plots(source: Source) -> Iterator[Plot]:
    if details := (source.details or {}).get("performance"):
        yield Plot(-1, partial(latest_curve, details))


def latest_curve(details: Mapping[str, Any]) -> Figure:
    learned, lately = details["learned"], details["lately"]
    data = [_before(learned["wind_speed"], learned["power_kw"])]
    if lately["wind_speed"]:
        data.append(_after("After: the last few weeks", lately))
    note = f"{_NOTE} Always of the latest weeks, with the newest days counting most."
    return style.figure("learned curve", "Power curve before and after", note, data, "kW", _ACROSS)


def _before(wind: Sequence[float], power: Sequence[float]) -> Trace:
    return style.curve("Before: as learned", wind, power, style.EXPECTED)


def _after(name: str, curve: Mapping[str, Sequence[float]]) -> Trace:
    trace = style.dots(name, curve["wind_speed"], curve["produced_kw"], style.MEASURED)
    trace["marker"] |= {"size": 6, "opacity": 1}
    return trace | {"mode": "lines+markers", "line": {"color": style.MEASURED, "width": 1.6}}
