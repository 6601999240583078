"""One open alert for each component and kind, from its firing until its last finding ends."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert, Event, Transition
from turbinewatch.alerting.findings import Eased, Ended, Finding, Verdict
from turbinewatch.alerting.window import RETURNS_WITHIN
from turbinewatch.times import HOUR, format_time, parse_time

# Each change of an alert saves the turbine's state, so figures alone are not refreshed faster.
_REFRESH_EVERY = HOUR
_MOST_NAMED = 3
# Lists in the evidence that all of an alert's findings add to.
_JOINED = ("indicators", "signals")


@dataclass(slots=True)
class Incident:
    alert: Alert
    # By cause, the oldest first.
    findings: dict[str, Finding] = field(default_factory=dict)
    eased: list[str] = field(default_factory=list)
    # Whether the timeline says that it has eased, and has not said since that it returned.
    is_eased: bool = False
    updated: int = 0
    previous: str | None = None
    peak: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class _Last:
    """The last alert of a component and kind."""

    id: str
    resolved: int
    # Counts them, so that one which fires again at the same data time has a new id.
    number: int


@dataclass(slots=True)
class Incidents:
    turbine: str
    open: list[Incident] = field(default_factory=list)
    last: dict[str, _Last] = field(default_factory=dict)

    def apply(self, verdicts: Iterable[Verdict]) -> Iterator[Transition]:
        """Verdicts of one moment are taken together, so that they make one notification."""
        for (time, _), together in groupby(sorted(verdicts, key=_order), _moment):
            touched: dict[str, tuple[Incident, Ended | None]] = {}
            for _, cause, outcome in together:
                if incident := self._record(time, cause, outcome):
                    ended = outcome if isinstance(outcome, Ended) else None
                    touched[incident.alert.id] = incident, ended
            for incident, ended in touched.values():
                # Each source has its own clock, but a timeline never runs backwards.
                now = max(time, incident.updated)
                if incident.findings:
                    yield from _update(incident, now)
                elif ended:
                    yield from self._resolve(incident, now, ended)

    def holds(self, cause: str) -> bool:
        return any(cause in incident.findings for incident in self.open)

    def _record(self, time: int, cause: str, outcome: Finding | Eased | Ended) -> Incident | None:
        incident = next((each for each in self.open if cause in each.findings), None)
        if isinstance(outcome, Finding):
            incident = incident or self._incident_for(outcome, time)
            incident.findings[cause] = outcome
            _note_peak(incident, outcome, time)
        elif incident and isinstance(outcome, Ended):
            del incident.findings[cause]
        if incident:
            others = [each for each in incident.eased if each != cause]
            incident.eased = [*others, cause] if isinstance(outcome, Eased) else others
        return incident

    def _incident_for(self, finding: Finding, time: int) -> Incident:
        for incident in self.open:
            if _key(incident.alert) == _key(finding):
                return incident
        last = self.last.get(_key(finding))
        identity = f"{self.turbine}\n{_key(finding)}\n{time}\n{last.number if last else 0}"
        alert = Alert(
            id=hashlib.sha256(identity.encode()).hexdigest()[:20],
            turbine=self.turbine,
            kind=finding.kind,
            component=finding.component,
            severity=finding.severity,
            status="firing",
            started_at=format_time(time),
            resolved_at=None,
            summary="",
            evidence={},
        )
        previous = last.id if last and time - last.resolved <= RETURNS_WITHIN else None
        self.open.append(Incident(alert, previous=previous))
        return self.open[-1]

    def _resolve(self, incident: Incident, time: int, ended: Ended) -> Iterator[Transition]:
        self.open.remove(incident)
        alert, key = incident.alert, _key(incident.alert)
        if alert.timeline:
            number = self.last[key].number if key in self.last else 0
            self.last[key] = _Last(alert.id, time, number + 1)
            if ended.resolution == "recovered":
                alert = _as_at_peak(incident, ended.reason)
            yield resolved(alert, time, ended)


def resolved(alert: Alert, time: int, ended: Ended) -> Transition:
    time = max(time, parse_time(alert.started_at))
    alert = replace(
        alert,
        status="resolved",
        resolved_at=format_time(time),
        resolution=ended.resolution,
        evidence=alert.evidence | {"resolved_because": ended.reason},
    )
    return Transition("resolved", time, alert.with_entry(format_time(time), "resolved"))


def _update(incident: Incident, time: int) -> Iterator[Transition]:
    before = incident.alert
    active = [
        finding for cause, finding in incident.findings.items() if cause not in incident.eased
    ]
    alert = _worded(incident, active) if active else _as_at_peak(incident, "now easing")
    events: list[Event] = []
    if not before.timeline:
        events = ["fired"]
    elif incident.is_eased != (not active):
        events = ["returned" if active else "eased"]
    if before.timeline and alert.severity != before.severity:
        events.append("escalated")
    if not events and (alert == before or time - incident.updated < _REFRESH_EVERY):
        return
    for event in events:
        alert = alert.with_entry(format_time(time), event)
    incident.alert, incident.is_eased, incident.updated = alert, not active, time
    if "escalated" in events:
        yield Transition("escalated", time, alert, before.severity)
    else:
        yield Transition("firing" if "fired" in events else "updated", time, alert)


def _worded(incident: Incident, active: list[Finding]) -> Alert:
    """The gravest finding leads. Among equals the oldest does, so the subject does not jump."""
    alert = incident.alert
    lead, *others = sorted(active, key=lambda finding: -SEVERITY_RANK[finding.severity])
    named = {finding.evidence.get("subject"): finding.summary for finding in reversed(others)}
    named.pop(lead.evidence.get("subject"), None)
    sentences = [lead.summary, *reversed(named.values())]
    if len(sentences) > _MOST_NAMED:
        sentences[_MOST_NAMED:] = [f"The same goes for {len(sentences) - _MOST_NAMED} more"]
    evidence = dict(lead.evidence)
    for name in filter(evidence.__contains__, _JOINED):
        joined = (item for f in (lead, *others) for item in f.evidence.get(name, ()))
        evidence[name] = list(dict.fromkeys(joined))
    onsets = (each.get("since") for each in (alert.evidence, *(f.evidence for f in active)))
    evidence["since"] = min(filter(None, (alert.started_at, *onsets)), key=parse_time)
    if incident.previous:
        evidence["previous_alert"] = incident.previous
    # Severity never falls while an alert is open, so it cannot flap between levels.
    severity = max(alert.severity, lead.severity, key=SEVERITY_RANK.__getitem__)
    summary = ". ".join(sentences)
    return replace(alert, severity=severity, summary=summary, evidence=evidence | _peak(incident))


def _as_at_peak(incident: Incident, now: str) -> Alert:
    """Once the figures are normal they would say nothing of what the alert was about."""
    alert = incident.alert
    if incident.peak is None:
        return alert
    summary = f"{incident.peak['summary']} (at its worst; {now})"
    return replace(alert, summary=summary, evidence=alert.evidence | _peak(incident))


def _note_peak(incident: Incident, finding: Finding, time: int) -> None:
    peak = incident.peak
    if finding.size is None or (
        peak and (finding.unit != peak["unit"] or finding.size <= peak["value"])
    ):
        return
    incident.peak = {
        "value": finding.size,
        "unit": finding.unit,
        "time": format_time(time),
        "summary": finding.summary,
    }


def _peak(incident: Incident) -> dict[str, Any]:
    return {"peak": incident.peak} if incident.peak else {}


def _key(of: Alert | Finding) -> str:
    return f"{of.kind} {of.component}"


def _moment(verdict: Verdict) -> tuple[int, bool]:
    """A repair comes after the scores of its moment, however the data was cut into batches."""
    outcome = verdict.outcome
    return verdict.time, isinstance(outcome, Ended) and outcome.resolution == "repaired"


def _order(verdict: Verdict) -> tuple[int, bool, str]:
    return *_moment(verdict), verdict.cause
