"""What a sentence is made from."""

from dataclasses import dataclass
from typing import Any

from turbinewatch.alerting.scores import Subject
from turbinewatch.times import describe_duration

# A summary, and what the evidence gains: always `check`, which says what to look at.
Words = tuple[str, dict[str, Any]]


@dataclass(frozen=True)
class Reading:
    """A rule's statistic at one moment, with the facts of the latest score."""

    subject: Subject
    value: float
    threshold: float
    duration: int
    facts: dict[str, Any]

    @property
    def lasted(self) -> str:
        return describe_duration(self.duration)
