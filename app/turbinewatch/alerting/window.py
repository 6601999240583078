"""One rule applied to one subject: its window of scores, and whether that is over a level."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from turbinewatch.alerting.alert import SEVERITY_RANK
from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.scores import Score
from turbinewatch.alerting.trend import Course
from turbinewatch.config.webhooks import Severity
from turbinewatch.times import DAY

# A fault that is back within this time is taken for the same one.
RETURNS_WITHIN = 56 * DAY
_LONGEST_RECOVERY = 28 * DAY
# A score leaves the window when it is this many windows old, even if no newer one replaces it.
_OLDEST = 3
# An alert has eased once it has been normal for this share of its recovery time.
_EASED_AFTER = 0.25


class Scored(NamedTuple):
    time: int
    span: int
    value: float
    uncertainty: float


@dataclass(slots=True)
class RuleWindow:
    component: str
    scores: list[Scored] = field(default_factory=list)
    # The gravest level reached since it was raised; None while it is not raised.
    severity: Severity | None = None
    since: int = 0
    # Of the latest score that had any. None while an alert of format 1 has had no such score.
    facts: dict[str, Any] | None = None
    # Scored time for which the statistic has been under the clearing level without a break.
    normal_for: int = 0
    is_eased: bool = False
    # When the statistic first went under the clearing level after it last reached a raising one.
    normal_since: int = 0
    # Lengthened by each return: see `_raise`.
    recovery: int = 0
    course: Course = field(default_factory=Course)
    # The running sum of the scores' excess over the clearing level, which restarts at zero.
    # Where it last restarted is the onset, as in Page's cumulative sum test.
    cumulative: float = 0.0
    cumulative_since: int = 0
    # Just after the last score that it was raised for. Scores that are given again for earlier
    # times fill the window and decide nothing, so that late data never takes an alert back.
    decided_at: int = 0
    # Of the statistic that was last published; None if there is none, or if the rule cannot warn.
    nearness: float | None = None

    @property
    def scored_at(self) -> int:
        return self.scores[-1].time if self.scores else 0

    def has_enough(self, rule: Rule) -> bool:
        return sum(scored.span for scored in self.scores) >= rule.least

    def add(self, score: Score, rule: Rule) -> None:
        value, clear = rule.direction * score.value, rule.clear.of(score.scatter)
        self._append(Scored(score.time, score.span, value, score.uncertainty), rule)
        if self.cumulative <= 0 and self.severity is None:
            self.course.restart()
        self.course.add(score.time, value)
        if self.cumulative <= 0:
            self.cumulative_since = score.time - score.span
        self.cumulative = max(self.cumulative + (value - clear) * score.span, 0.0)
        first = self.scores[0].time - self.scores[0].span
        if self.cumulative_since < first and not self.severity and self.statistic(rule) < clear:
            # Healthy peaks can keep the sum above zero for months, which would date the onset too
            # early. So the onset is no earlier than the last window that the rule found normal.
            self.cumulative_since = first
        if score.time < self.decided_at or (
            self.severity is None and value - score.uncertainty < clear
        ):
            return
        if score.facts is not None:
            self.facts = score.facts
        if not self.has_enough(rule):
            return
        was_raised = self.severity is not None
        surely = self.statistic(rule, uncertainty=-1)
        reached = [name for name, level in rule.levels.items() if surely >= level.of(score.scatter)]
        if reached:
            self._raise(reached[-1], score.time, rule)
        elif self.severity and self.statistic(rule, uncertainty=1) < clear:
            self._count_normal(score, rule)
        else:
            self.normal_for = 0
        if self.severity or was_raised:
            self.decided_at = score.time + 1

    def statistic(self, rule: Rule, uncertainty: int = 0) -> float:
        """Of the values, with their uncertainty added (1) or taken off (-1)."""
        values = [(s.value + uncertainty * s.uncertainty, s.span) for s in self.scores]
        if rule.statistic == "sum":
            return sum(value for value, _ in values)
        total = sum(span for _, span in values)
        if rule.window and total > rule.window:
            # The oldest score reaches out of the window.
            values[0], total = (values[0][0], values[0][1] - (total - rule.window)), rule.window
        if rule.statistic == "mean":
            return sum(value * span for value, span in values) / total
        # Slightly reduced, so that rounding cannot turn four windows of six into five.
        left = rule.statistic * total * (1 - 1e-9)
        for value, span in sorted(values, reverse=True):
            left -= span
            if left <= 0:
                return value
        raise ValueError(f"rule {rule.name} asks for more than its whole window")

    def projected(self, rule: Rule) -> float:
        """The statistic if the newest score were to last. A mean or a sum lags behind a step."""
        newest = self.scores[-1]
        if rule.statistic == "sum":
            return newest.value * rule.window / newest.span
        return newest.value if rule.statistic == "mean" else self.statistic(rule)

    def _append(self, newest: Scored, rule: Rule) -> None:
        scores = self.scores
        scores.append(newest)
        covered, oldest = sum(scored.span for scored in scores), newest.time - _OLDEST * rule.window
        while len(scores) > 1 and (
            covered - scores[0].span >= rule.window or scores[0].time <= oldest
        ):
            covered -= scores.pop(0).span

    def _raise(self, severity: Severity, time: int, rule: Rule) -> None:
        if self.normal_since and (self.is_eased or self.severity is None):
            # A fault that has come back after a pause must stay away twice as long before it
            # counts as gone. That keeps an intermittent fault to one or two alerts.
            pause = time - self.normal_since
            wait = min(max(self.recovery, 2 * pause), _LONGEST_RECOVERY)
            self.recovery = wait if self.severity or pause <= RETURNS_WITHIN else 0
        if self.severity is None:
            self.since, self.facts = min(self._onset(rule), time), self.facts or {}
        if self.severity is None or SEVERITY_RANK[severity] > SEVERITY_RANK[self.severity]:
            self.severity = severity
        self.normal_for, self.normal_since, self.is_eased = 0, 0, False

    def _onset(self, rule: Rule) -> int:
        estimate: int | None = (self.facts or {}).get("since")
        if rule.statistic != "sum":
            return estimate or self.cumulative_since
        first = next(scored.time - scored.span for scored in self.scores if scored.value > 0)
        return min(first, estimate or first)

    def _count_normal(self, score: Score, rule: Rule) -> None:
        self.normal_since = self.normal_since or score.time
        self.normal_for += score.span
        needed = max(rule.recovery, self.recovery)
        self.is_eased |= self.normal_for >= _EASED_AFTER * needed
        if self.normal_for >= needed:
            self.severity, self.facts, self.is_eased = None, None, False
            self.normal_for, self.cumulative = 0, 0.0
