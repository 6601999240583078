"""Scores in, transitions out: the alerting layer with a rule and two subjects of its own."""

from turbinewatch.alerting.closing import Closing
from turbinewatch.alerting.incidents import Incidents
from turbinewatch.alerting.layer import AlertingLayer, AlertingState
from turbinewatch.alerting.rules import Level, Rule
from turbinewatch.alerting.scores import Period, Score, Subject
from turbinewatch.alerting.states import component_states
from turbinewatch.config.timing import Timing
from turbinewatch.packing import pack, unpack
from turbinewatch.times import DAY, parse_time

ZERO = 20_000 * DAY
# With a scatter of 1: a warning at 3, critical at 6, and normal under 1.
RULE = Rule(
    "test", "temperature", "excess", "K",
    window=2 * DAY, statistic=1.0, least=2 * DAY,
    levels={"warning": Level(3), "critical": Level(6)}, clear=Level(1), recovery=8 * DAY,
)  # fmt: skip
FRONT, REAR = (Subject(name, "generator", name.title(), (RULE,)) for name in ("front", "rear"))


def at(day):
    return ZERO + round(day * DAY)


def day_reports(day, value, subject="front", uncertainty=0.0):
    """A day's value, the obstacle that it met, or None for a day without data."""
    if value is None:
        return []
    if isinstance(value, tuple):
        return [Period(subject, at(day), at(day + 1), value)]
    score = Score(at(day + 1), DAY, subject, "excess", float(value), 1.0, uncertainty)
    return [Period(subject, at(day), at(day + 1)), score]


class Bench:
    def __init__(self, subjects=(FRONT, REAR), signals=None):
        self._signals = signals
        self.subjects, self.transitions, self.day = subjects, [], 0
        self.statistics = []
        self._start(AlertingState(Incidents("T01")))

    def restart(self):
        self._start(unpack(pack(self.layer.state), AlertingState))
        return self

    def days(self, *values, rear=None, uncertainty=0.0):
        for value, other in zip(values, rear or [0.0] * len(values), strict=True):
            reports = day_reports(self.day, value, "front", uncertainty)
            self.decide(reports + day_reports(self.day, other, "rear"))
            self.day += 1
        return self

    def close(self, seen_as=None):
        (alert,) = self.layer.firing
        closing = Closing(alert.id, at(self.day), seen_as or alert.severity, "closed as known")
        self.transitions += self.layer.close(closing)
        return self.restart()

    def decide(self, *arguments):
        self.transitions += self.layer.decide(*arguments)
        self.statistics += self.layer.take_statistics()
        return self

    @property
    def told(self):
        """The notifications, each as its day, change and severity."""
        return [
            ((t.time - ZERO) / DAY, t.change, t.alert.severity)
            for t in self.transitions
            if t.change != "updated"
        ]

    @property
    def alerts(self):
        return list({t.alert.id: t.alert for t in self.transitions}.values())

    def state(self):
        return component_states(self.layer.statuses(at(self.day)), self.layer.firing)["generator"]

    def _start(self, state):
        self.layer = AlertingLayer(state, Timing(), lambda: self.subjects, self._signals)
        self.transitions += self.layer.start(self.day and at(self.day))


def events(alert):
    return [((parse_time(entry.time) - ZERO) / DAY, entry.event) for entry in alert.timeline]
