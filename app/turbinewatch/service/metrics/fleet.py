"""The turbines' metrics. There are so many that their lines are written directly."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping

from turbinewatch.alerting.alert import SEVERITY_RANK
from turbinewatch.engine.recording.recording import DROP_CAUSES
from turbinewatch.service.metrics.current import current, newest_by_family
from turbinewatch.service.metrics.names import Family, export_of, label
from turbinewatch.service.overview import Overview
from turbinewatch.store.mutes import Mute
from turbinewatch.store.recordings import RecordingTally
from turbinewatch.times import SECOND

_INFO = Family("turbine_info", "A turbine and its group.")
_DATA_AGE = Family("data_age_seconds", "Time since the end of the newest data.")
_ARRIVAL_AGE = Family("arrival_age_seconds", "Time since data last arrived.")
_HELD = Family("held_ahead", "Rows and frames held aside, for being far ahead of the rest.")
_INDICATOR_LAG = Family(
    "indicator_lag_seconds", "How far a family's newest indicator is behind the newest data."
)
_STATE = Family("component_state", "1 for the state that a component is in.")
_WATCHED = Family("component_watched", "1 while every signal of a component is being judged.")
_SCORE_AGE = Family(
    "component_unwatched_seconds",
    "Data time since the signal of a component that has waited longest was last judged.",
)
_NEARNESS = Family(
    "component_nearness_ratio", "A component's nearest statistic over the level that warns."
)
_MUTED = Family("component_muted", "1 while a mute covers a component that has an open alert.")
_FIRING = Family("alerts_firing", "Open alerts.")
_ALERT = Family("alert_info", "1 for each kind, component and severity of open alert.")
_SKIPPED = Family("skipped_total", "Rows and windows that were not scored, by reason.", "counter")
_FAILURES = Family("monitor_failures_total", "Times that a monitor failed.", "counter")
_EXPIRED = Family("expired_total", "SCADA rows deleted for passing the retention.", "counter")
_RECORDINGS = Family("recordings", "Recordings of raw samples that are kept, by reason.")
_RECORDED = Family("recordings_bytes", "The size of their samples.")
_DROPPED = Family("recordings_dropped_total", "Recordings that were dropped, by cause.", "counter")
_COUNTS = {
    name: Family(f"{name}_total", description, "counter")
    for name, description in {
        "values": "Frame samples taken in.",
        "rows": "SCADA rows taken in.",
        "duplicates": "Samples and rows that had come before.",
        "corrected": "SCADA rows that had come before with other values.",
        "late": "Samples and rows that came too late to score.",
        "ignored": "Values of channels and signals past the number that a turbine may have.",
    }.items()
}
_Lines = defaultdict[Family, list[str]]


def fleet_text(
    fleet: Iterable[Overview],
    mutes: Iterable[Mute] = (),
    tallies: Mapping[str, RecordingTally] | None = None,
) -> str:
    lines: _Lines = defaultdict(list)
    now = time.time()
    in_force = [mute for mute in mutes if mute.since <= now * SECOND < mute.until]
    for each in fleet:
        turbine = label("turbine", each.turbine)
        _add_progress(lines, turbine, each, now)
        _add_indicators(lines, turbine, each)
        _add_states(lines, turbine, each)
        if tallies and each.turbine in tallies:
            _add_recordings(lines, turbine, tallies[each.turbine])
        muted = {a.component for a in each.firing if any(mute.covers(a) for mute in in_force)}
        for component in sorted(muted):
            lines[_MUTED].append(f"{turbine},{label('component', component)}}} 1")
    parts = []
    for (name, description, kind), samples in lines.items():
        metric = f"turbinewatch_{name}"
        parts.append(f"# HELP {metric} {description}\n# TYPE {metric} {kind}\n{metric}{{")
        parts.append(f"\n{metric}{{".join(samples) + "\n")
    return "".join(parts)


def _add_progress(lines: _Lines, turbine: str, each: Overview, now: float) -> None:
    progress, summary = each.progress, each.summary
    lines[_INFO].append(f"{turbine},{label('group', each.group)}}} 1")
    lines[_DATA_AGE].append(f"{turbine}}} {max(0, now - progress.newest / SECOND):.1f}")
    lines[_ARRIVAL_AGE].append(f"{turbine}}} {max(0, now - progress.arrived_ms / 1000):.1f}")
    lines[_HELD].append(f"{turbine}}} {progress.held}")
    for name, family in _COUNTS.items():
        lines[family].append(f"{turbine}}} {getattr(progress.counts, name)}")
    lines[_EXPIRED].append(f"{turbine}}} {each.expired_rows}")
    lines[_FAILURES].append(f"{turbine}}} {sum(summary.failures.values())}")
    for monitor, reasons in summary.skipped.items():
        for reason, count in reasons.items():
            labels = f'monitor="{monitor}",{label("reason", reason)}'
            lines[_SKIPPED].append(f"{turbine},{labels}}} {count}")


def _add_recordings(lines: _Lines, turbine: str, tally: RecordingTally) -> None:
    lines[_RECORDED].append(f"{turbine}}} {tally.size}")
    for reason, count in tally.by_reason.items():
        lines[_RECORDINGS].append(f'{turbine},reason="{reason}"}} {count}')
    # Each starts at 0, so that Prometheus sees its first increase.
    for cause, count in (dict.fromkeys(DROP_CAUSES, 0) | tally.dropped).items():
        lines[_DROPPED].append(f'{turbine},cause="{cause}"}} {count}')


def _add_indicators(lines: _Lines, turbine: str, each: Overview) -> None:
    latest, head = each.summary.indicators, each.progress.head
    stamps = {name: stamp for name, (stamp, _) in latest.items()}
    newest = newest_by_family(stamps)
    for first_word, stamp in newest.items():
        lag_s = max(0, head - stamp) // SECOND
        lines[_INDICATOR_LAG].append(f'{turbine},family="{first_word}"}} {lag_s}')
    for name in () if each.progress.silent else current(stamps, newest, head):
        labels, families, to_base_unit, residual = export_of(name)
        start, fields = f"{turbine}{labels}}} ", latest[name][1]
        for place, family in families:
            if math.isfinite(value := fields[place]):
                lines[family].append(f"{start}{value * to_base_unit:.9g}")
        if residual and math.isfinite(value := fields[0] - fields[2]):
            lines[residual].append(f"{start}{value * to_base_unit:.9g}")


def _add_states(lines: _Lines, turbine: str, each: Overview) -> None:
    scored_at: dict[str, int] = {}
    for status in each.statuses:
        if status.scored_at:
            oldest = scored_at.get(status.component, status.scored_at)
            scored_at[status.component] = min(oldest, status.scored_at)
    for component, found in each.components.items():
        labels = f"{turbine},{label('component', component)}"
        lines[_STATE].append(f"{labels},{label('state', found['state'])}}} 1")
        if found["watched"] is not None:
            lines[_WATCHED].append(f"{labels}}} {found['watched']:d}")
        if found["nearness"] is not None:
            lines[_NEARNESS].append(f"{labels}}} {found['nearness']}")
        if component in scored_at:
            age_s = max(0, each.progress.head - scored_at[component]) // SECOND
            lines[_SCORE_AGE].append(f"{labels}}} {age_s}")
    by_severity: Counter[str] = Counter(alert.severity for alert in each.firing)
    for severity in SEVERITY_RANK:
        lines[_FIRING].append(f'{turbine},severity="{severity}"}} {by_severity[severity]}')
    for kind, component, level in sorted({(a.kind, a.component, a.severity) for a in each.firing}):
        labels = f'kind="{kind}",{label("component", component)},severity="{level}"'
        lines[_ALERT].append(f"{turbine},{labels}}} 1")
