"""An alert, its timeline, and the changes that are announced."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from turbinewatch.config.webhooks import Kind, Severity
from turbinewatch.times import format_time, parse_time

SEVERITY_RANK: dict[str, int] = {"info": 0, "warning": 1, "critical": 2}
# These kinds say that a component is not being monitored. They say nothing about its health.
UNWATCHED_KINDS: tuple[Kind, ...] = ("coverage", "silence")
NOT_OF_HEALTH: tuple[Kind, ...] = ("sensor", *UNWATCHED_KINDS)
# `updated` is stored but notifies nobody. It covers a new summary or figures, and an alert that
# eases or gets worse again.
Change = Literal["firing", "escalated", "spread", "resolved", "updated"]
Event = Literal[
    "fired",
    "escalated",
    "spread",
    "eased",
    "returned",
    "resolved",
    "acknowledged",
    "silenced",
    "comment",
    "closed",
]
# The events at which a statistic has passed a threshold.
RAISING_EVENTS: tuple[Event, ...] = ("fired", "escalated", "spread")
Resolution = Literal["recovered", "repaired", "closed", "unwatched"]
# A person's verdict on an alert.
Outcome = Literal["confirmed", "false_alarm", "known"]


@dataclass(frozen=True)
class Entry:
    """One event in an alert's life, with what the alert said at that moment."""

    time: str
    event: Event
    severity: Severity
    summary: str
    evidence: dict[str, Any]

    @property
    def is_minor(self) -> bool:
        """A spread of a warning or worse to signals that only inform. It wakes nobody."""
        levels = {*self.evidence.get("spread", {}).values()}
        return self.event == "spread" and self.severity != "info" and levels == {"info"}


@dataclass(frozen=True)
class Alert:
    """`evidence` is plain JSON. Every kind has `since` (the onset, RFC 3339) and `check` (what
    to look at, in plain words), and most have `indicators` (the names to plot)."""

    id: str
    turbine: str
    kind: Kind
    component: str
    severity: Severity
    status: Literal["firing", "resolved"]
    started_at: str
    resolved_at: str | None
    summary: str
    evidence: dict[str, Any]
    resolution: Resolution | None = None
    timeline: list[Entry] = field(default_factory=list)

    @property
    def spreads(self) -> int:
        """How often it has spread, leaving out the minor ones."""
        return sum(entry.event == "spread" and not entry.is_minor for entry in self.timeline)

    def was_open_in(self, since: int, until: int | None) -> bool:
        has_begun = until is None or parse_time(self.started_at) < until
        return has_begun and (self.resolved_at is None or parse_time(self.resolved_at) >= since)

    def with_entry(self, time: str, event: Event) -> "Alert":
        entry = Entry(time, event, self.severity, self.summary, self.evidence)
        return replace(self, timeline=[*self.timeline, entry])

    def resolved(self, time: int, resolution: Resolution, reason: str) -> "Alert":
        """The timeline is left as it is."""
        end = format_time(max(time, parse_time(self.started_at)))
        evidence = self.evidence | {"resolved_because": reason}
        evidence.pop("attention", None)
        ended = replace(self, status="resolved", resolved_at=end, resolution=resolution)
        return replace(ended, evidence=evidence)


@dataclass(frozen=True)
class Recovery:
    """A component's last warning that ended with no repair. Such a fault often comes back."""

    alert_id: str
    time: int


@dataclass(frozen=True)
class Transition:
    change: Change
    time: int
    alert: Alert
    escalated_from: Severity | None = None
    # The alert's `spreads` before this change, if it has raised them.
    spread_from: int | None = None

    @property
    def id(self) -> str:
        """The same however often the transition is computed or delivered."""
        place = f"-{len(self.alert.timeline)}" if self.change == "spread" else ""
        return f"{self.alert.id}-{self.change}-{self.alert.severity}{place}"

    @property
    def before(self) -> Alert:
        """The alert with the severity and the spreads that it had before this change."""
        alert = replace(self.alert, severity=self.escalated_from or self.alert.severity)
        while self.spread_from is not None and alert.spreads > self.spread_from:
            alert = replace(alert, timeline=alert.timeline[:-1])
        return alert
