"""Names a finding's signals as the user's own systems do."""

from collections.abc import Mapping
from dataclasses import replace

from turbinewatch.alerting.findings import Finding, Verdict
from turbinewatch.alerting.scores import Subject
from turbinewatch.config.source import SignalSource


def with_tags(
    verdict: Verdict, subjects: Mapping[str, Subject], signals: Mapping[str, SignalSource]
) -> Verdict:
    finding = verdict.outcome
    if not isinstance(finding, Finding):
        return verdict
    subject = subjects.get(finding.evidence.get("subject", ""))
    if subject is None:
        return verdict
    names = finding.evidence.get("channels") or subject.channels or [subject.signal]
    tags = [tag for name in names if name in signals for tag in signals[name].column]
    if not tags:
        return verdict
    return verdict._replace(outcome=replace(finding, evidence=finding.evidence | {"tags": tags}))
