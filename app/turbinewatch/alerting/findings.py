"""What a rule, a gap in coverage or the watchdog holds to be wrong, and how that changes."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from turbinewatch.alerting.alert import Resolution
from turbinewatch.config.webhooks import Kind, Severity


@dataclass(frozen=True)
class Finding:
    """All findings of one component and kind make one alert."""

    kind: Kind
    component: str
    severity: Severity
    summary: str
    evidence: dict[str, Any] = field(default_factory=dict)
    # How large it is, for the alert's peak.
    size: float | None = None
    unit: str = ""
    # The size that it will reach without growing, once its rule's window has filled.
    projected: float | None = None
    # Its summary adds up what has happened since the onset, so the last one says the most.
    is_total: bool = False


class Ended(NamedTuple):
    resolution: Resolution
    reason: str


@dataclass(frozen=True)
class Eased:
    """The finding is back under its clearing level, but not yet for long enough."""


class Verdict(NamedTuple):
    time: int
    # Names the finding for as long as it lasts: a rule on a subject, for example.
    cause: str
    outcome: Finding | Eased | Ended
