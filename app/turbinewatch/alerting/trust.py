"""The times in which a signal was found wrong. Scores that rest on it then say nothing."""

from dataclasses import dataclass, field

from turbinewatch.alerting.scores import Subject, Trust
from turbinewatch.signals import label
from turbinewatch.times import DAY

# Monitors average over days, so wrong readings linger in their scores. They are taken to do so for
# as long as they lasted, up to this.
_LONGEST_EFFECT = 10 * DAY
_FOR_EVER, _MOST_KEPT = 2**62, 32


@dataclass(slots=True)
class WrongSignals:
    # By signal: the start and end of each such time, in order.
    spans: dict[str, list[tuple[int, int]]] = field(default_factory=dict)

    def note(self, trust: Trust) -> None:
        """It replaces what was said of later times, as when late data is scored again."""
        spans = [span for span in self.spans.get(trust.signal, ()) if span[0] < trust.since]
        start = spans.pop()[0] if spans and spans[-1][1] >= trust.since else None
        if not trust.is_sound:
            spans.append((start or trust.since, _FOR_EVER))
        elif start:
            spans.append((start, trust.since))
        self.spans[trust.signal] = spans[-_MOST_KEPT:]

    def obstacle(self, subject: Subject, time: int) -> str | None:
        """Why its score of that time does not count, if so."""
        for signal in subject.rests_on:
            for start, end in self.spans.get(signal, ()):
                if start < time <= end + min(end - start, _LONGEST_EFFECT):
                    was = "is" if time <= end else "was lately"
                    return f"{subject.label} is not judged: {label(signal).lower()} {was} wrong"
        return None
