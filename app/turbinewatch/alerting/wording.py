"""Evidence in, a technician's sentence out."""

from dataclasses import dataclass
from typing import Any

from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.scores import Subject
from turbinewatch.times import describe_duration

# A summary, and what the evidence gains: always `check`, which says what to look at.
Words = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Reading:
    """A rule's statistic at one moment, with the facts of the latest score."""

    rule: Rule
    subject: Subject
    value: float
    threshold: float
    duration: int
    facts: dict[str, Any]

    @property
    def lasted(self) -> str:
        return describe_duration(self.duration)


def describe(reading: Reading) -> Words:
    rule = reading.rule
    if rule.words:
        return rule.words(reading)
    value, threshold = (f"{x:.3g} {rule.unit}".strip() for x in (reading.value, reading.threshold))
    summary = f"{reading.subject.label} is at {value}, against a threshold of {threshold}"
    return summary, {"check": "The component, and then its sensor."}
