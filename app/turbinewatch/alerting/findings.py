"""The faults that rules, coverage checks and the watchdog find, and how each one changes."""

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
    # Its summary gives a total since the onset, so the latest one is kept in place of the peak's.
    is_total: bool = False

    @property
    def subject(self) -> str | None:
        """The signal or mode that it is about."""
        return self.evidence.get("subject")


class Ended(NamedTuple):
    resolution: Resolution
    reason: str


@dataclass(frozen=True)
class Eased:
    """The finding is back under its clearing level, but not yet for long enough."""


class Verdict(NamedTuple):
    time: int
    # Identifies the finding for as long as it lasts, for example by its rule and subject.
    cause: str
    outcome: Finding | Eased | Ended
