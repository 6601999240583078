"""Puts figures on one time axis, and marks alerts and repairs on it."""

from turbinewatch.alerting.alert import RAISING_EVENTS, Alert, Entry
from turbinewatch.alerting.statistics import indicator_of, rule_and_subject
from turbinewatch.config import Settings
from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure
from turbinewatch.engine.limits.limit import KIND
from turbinewatch.engine.series import SCADA
from turbinewatch.monitors import describe_indicator, modelled_signals
from turbinewatch.times import parse_time

_SHADES = {"critical": "217,45,32", "warning": "232,154,12", "info": "47,126,216"}
_MOST_MARKS = 50


def statistics_of(alert: Alert) -> dict[str, float | None]:
    """The statistics to draw for an alert, each with the level at which it made it critical.

    First come those that spread, escalated or fired it, the latest first, then its leading rule's,
    then one for each further subject. The level is None for one that did not make it critical.
    """
    found: dict[str, float | None] = {}
    raised = [entry.evidence for entry in reversed(_raising_entries(alert))]
    for evidence in (*raised, alert.evidence):
        if "rule" in evidence:
            indicator = indicator_of(evidence["rule"], evidence["subject"])
            found[indicator] = found.get(indicator) or evidence.get("critical_threshold")
    for indicator in alert.evidence.get("statistics", ()):
        if rule_and_subject(indicator)[1] not in {rule_and_subject(each)[1] for each in found}:
            found[indicator] = None
    return found


def describe_role(alert: Alert, indicator: str) -> str:
    """What this statistic did to the alert, for a page that shows several."""
    events = (
        entry.event
        for entry in _raising_entries(alert)
        if indicator_of(entry.evidence.get("rule", ""), entry.evidence.get("subject", ""))
        == indicator
    )
    did = " and ".join(dict.fromkeys(events))
    return f"This {did} the alert." if did else "This is part of the same alert."


def _raising_entries(alert: Alert) -> list[Entry]:
    return [entry for entry in alert.timeline if entry.event in RAISING_EVENTS]


def reading_keys(alert: Alert, settings: Settings) -> list[str]:
    """The keys of the figures that show the readings behind an alert, the clearest first."""
    signal = alert.evidence.get("signal")
    # A limit is on the reading itself, whatever a model makes of it.
    keys = [SCADA + signal] if signal and alert.kind == KIND else []
    spread = next((e.evidence for e in reversed(alert.timeline) if e.event == "spread"), {})
    for name in dict.fromkeys(n for e in (spread, alert.evidence) for n in e.get("indicators", ())):
        _, indicator, _, labels = describe_indicator(name)
        if not indicator.excess_note:
            keys.append(name)
        elif alert.kind == "coverage":
            # For a lost signal the raw readings come first, since they show what is being sent now.
            keys += [SCADA + labels["signal"], name]
        else:
            keys += [f"{name} excess", name]
    if signal:
        keys += [SCADA + signal, *modelled_signals(settings, [signal]).values()]
    return keys or ["arrivals", SCADA + "power"]


def onset_of(alert: Alert) -> int:
    fired = parse_time(alert.started_at)
    return min(fired, parse_time(alert.evidence.get("since") or alert.started_at))


def mark(figures: list[Figure], source: Source) -> list[Figure]:
    """Gives the figures one time axis, from the first data that any has, and marks them."""
    timed = [f for f in figures if f["data"] and f["layout"]["xaxis"].get("type") == "date"]
    until = style.stamps([source.until])[0]
    since = min((t["x"][0] for f in timed for t in f["data"] if t["x"]), default=until)
    alerts = [
        (alert, {*statistics_of(alert), *reading_keys(alert, source.settings)})
        for alert in source.alerts
    ]
    repairs = [r for r in source.repairs if source.since <= r.time < source.until][-_MOST_MARKS:]
    for figure in timed:
        shown = [alert for alert, keys in alerts if figure["key"] in keys]
        shades = [shade for alert in shown if (shade := _shade(alert, source))][:_MOST_MARKS]
        if shades:
            shades[0] |= {"showlegend": True, "name": "Alert", "legendrank": 3000}
        figure["layout"]["xaxis"]["range"] = [since, until]
        figure["layout"]["shapes"] = shades
        for repair in repairs:
            add_line(figure, repair.time, f"{repair.component.replace('_', ' ')} repaired")
    return figures


def add_line(figure: Figure, time: int, words: str) -> None:
    """A vertical line, with its words on the side that has more room."""
    since, until = (parse_time(f"{end}Z") for end in figure["layout"]["xaxis"]["range"])
    anchor = "left" if time - since < until - time else "right"
    label = {"text": style.text(words), "textposition": "end", "textangle": 0, "padding": 4}
    label |= {"xanchor": anchor, "yanchor": "top", "font": {"size": 11}}
    look = {"color": style.EXPECTED, "width": 1, "dash": "dash"}
    line = {"type": "line", **style.full_height(time, time), "line": look, "label": label}
    figure["layout"]["shapes"].append(line)


def _shade(alert: Alert, source: Source) -> style.Shape | None:
    start = max(parse_time(alert.started_at), source.since)
    end = min(parse_time(alert.resolved_at) if alert.resolved_at else source.until, source.until)
    return style.shade(start, end, f"rgba({_SHADES[alert.severity]},0.13)") if start < end else None
