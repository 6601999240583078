"""Evidence in, a technician's sentence out."""

from collections.abc import Callable

from turbinewatch.alerting import rules
from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.scores import Subject
from turbinewatch.alerting.wording import performance, sensors, temperature, tower
from turbinewatch.alerting.wording.blindness import silence, source_stopped, unwatched
from turbinewatch.alerting.wording.reading import Reading, Words

__all__ = ["Reading", "describe", "recovery", "silence", "source_stopped", "staleness", "unwatched"]

_BY_RULE: dict[str, Callable[[Reading], Words]] = {
    **temperature.BY_RULE,
    **performance.BY_RULE,
    **tower.BY_RULE,
    **sensors.BY_RULE,
}


def describe(rule: Rule, reading: Reading) -> Words:
    if words := _BY_RULE.get(rule.name):
        return words(reading)
    value, threshold = (f"{x:.3g} {rule.unit}".strip() for x in (reading.value, reading.threshold))
    summary = f"{reading.subject.label} is at {value}, against a threshold of {threshold}"
    return summary, {"check": "The component, and then its sensor."}


def recovery(rule: Rule) -> str:
    if rule.name == rules.WARMER_BASELINE.name:
        return "the warmer level now counts as normal"
    return "readings are sound again" if rule.name == rules.BAD_READINGS.name else "back to normal"


def staleness(subject: Subject, value: float, unit: str) -> str:
    if rules.ABOVE_CURVE in subject.rules:
        return f"{subject.label} is {value:.1f} % over its curve: check the anemometer, or refit"
    return f"{subject.label} runs {value:.1f} {unit} below its model: record the repair, or refit"
