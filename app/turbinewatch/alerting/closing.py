"""Closing an alert by hand, and how much the fault must grow before a new alert fires."""

from collections.abc import Mapping
from dataclasses import dataclass

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert
from turbinewatch.alerting.findings import Finding
from turbinewatch.config.webhooks import Severity

# After a closing, a new alert fires when a statistic reaches this many times its earlier maximum.
GROWTH = 1.5


@dataclass(frozen=True, slots=True)
class Closing:
    """A person's order to close an alert."""

    alert_id: str
    # In data time.
    time: int
    # The severity that the person saw. The alert may have escalated while the order was in the
    # stream.
    severity: Severity
    reason: str
    # On the wall clock. The alert stood open until then, even if its turbine's data had stopped.
    at: int = 0

    def applied_to(self, alert: Alert) -> Alert:
        """The person's own entry ends the timeline, so none is added here."""
        return alert.resolved(max(self.time, self.at), "closed", self.reason)


@dataclass(frozen=True, slots=True)
class Accepted:
    """The faults that the alert reported when it was closed. These do not fire again."""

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
            # A slower rule that now fires on the same signal reports a fault that is already known.
            return {cause, _subject_of(cause, finding)}.isdisjoint(self.subjects)
        return largest > 0 and finding.size is not None and finding.size >= GROWTH * largest


def _subject_of(cause: str, finding: Finding) -> str:
    """A finding with no size, such as a lost signal, is identified by its cause alone."""
    return cause if finding.size is None else str(finding.evidence.get("subject", cause))
