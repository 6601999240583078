"""Whether a fault is growing, from a thinned record of its scores since its onset."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean, median

from turbinewatch.times import DAY, describe_duration

_LONGEST_SPAN = 28 * DAY
_FEWEST_SCORES, _MOST_SCORES = 6, 48
# A change counts if it is this share of the fault's size, and this many standard errors.
_LEAST_CHANGE, _STANDARD_ERRORS = 0.15, 2.0
# For normal noise: a median's standard error times the root of its count, over the mean step.
_ERROR_PER_STEP = 1.11


@dataclass(slots=True)
class Course:
    """Kept apart from the rule's window, which may hold only hours of a weeks-long fault."""

    # Times and values, at least `spacing` apart.
    scores: list[tuple[int, float]] = field(default_factory=list)
    spacing: int = 0

    def add(self, time: int, value: float) -> None:
        scores = self.scores
        # Late data gives some times a second score.
        while scores and scores[-1][0] >= time:
            scores.pop()
        if scores and time - scores[-1][0] < self.spacing:
            return
        scores.append((time, value))
        while scores[0][0] < time - _LONGEST_SPAN:
            scores.pop(0)
        if len(scores) > _MOST_SCORES:
            self.scores = scores[::2]
            self.spacing = (time - scores[0][0]) // len(self.scores)

    def trend(self, since: int, threshold: float) -> dict[str, str]:
        """Evidence from the newer half of the scores against the older; none if it is too early."""
        scores = [(time, value) for time, value in self.scores if time > since]
        if len(scores) < _FEWEST_SCORES:
            return {}
        values, half = [value for _, value in scores], len(scores) // 2
        change = median(values[-half:]) - median(values[:half])
        # Steps between neighbours measure the noise, and a slow change adds little to them.
        step = fmean(abs(later - earlier) for earlier, later in pairwise(values))
        error = _ERROR_PER_STEP * step * math.sqrt(2 / half)
        least = max(_LEAST_CHANGE * max(median(values), threshold), _STANDARD_ERRORS * error)
        direction = "steady" if abs(change) < least else "growing" if change > 0 else "shrinking"
        return {"trend": direction, "trend_over": describe_duration(scores[-1][0] - scores[0][0])}
