"""An alert that a person has closed, and the growth that it takes to raise another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert
from turbinewatch.alerting.findings import Finding
from turbinewatch.config.webhooks import Severity
from turbinewatch.times import format_time, parse_time

# A statistic has clearly grown at this many times the most that it had been.
GROWTH = 1.5


@dataclass(frozen=True, slots=True)
class Closing:
    """A person's order to close an alert."""

    alert_id: str
    # In data time.
    time: int
    # As the person saw it. It may have escalated while the order waited in the stream.
    severity: Severity
    reason: str

    def applied_to(self, alert: Alert) -> Alert:
        """The person's own entry ends the timeline, so none is added here."""
        return replace(
            alert,
            status="resolved",
            resolved_at=format_time(max(self.time, parse_time(alert.started_at))),
            resolution="closed",
            evidence=alert.evidence | {"resolved_because": self.reason},
        )


@dataclass(frozen=True, slots=True)
class Accepted:
    """The trouble that the person knew of when closing."""

    severity: Severity
    # The causes, and the signals or modes that they are about.
    subjects: list[str]

    @staticmethod
    def of(closing: Closing, findings: Mapping[str, Finding]) -> "Accepted":
        subjects = {*findings, *(_subject_of(*each) for each in findings.items())}
        return Accepted(closing.severity, sorted(subjects))

    def is_exceeded_by(self, cause: str, finding: Finding, largest: float | None) -> bool:
        """`largest` is the most that this cause had reached, if it had been found before."""
        if SEVERITY_RANK[finding.severity] > SEVERITY_RANK[self.severity]:
            return True
        if largest is None:
            # A slower rule that now agrees about the same signal is no news.
            return {cause, _subject_of(cause, finding)}.isdisjoint(self.subjects)
        return finding.size is not None and finding.size >= GROWTH * largest > 0


def _subject_of(cause: str, finding: Finding) -> str:
    """Findings without a size, such as a lost signal, each stand for themselves."""
    return cause if finding.size is None else str(finding.evidence.get("subject", cause))
