"""Whether a trouble grows, from the scores that its rule's window holds since its onset."""

import math
from itertools import pairwise
from statistics import fmean, median

from turbinewatch.alerting.window import RuleWindow
from turbinewatch.times import HOUR, describe_duration

_FEWEST_SCORES = 6
# A change counts if it is this share of the threshold, and this many standard errors.
_LEAST_CHANGE, _STANDARD_ERRORS = 0.5, 2.0
# A shorter span can show a fast change, and cannot show that there is none.
_SHORTEST_STEADY = 12 * HOUR
# For normal noise: a median's standard error times the root of its count, over the mean step.
_ERROR_PER_STEP = 1.11


def trend(window: RuleWindow, threshold: float) -> dict[str, str]:
    """Evidence from the newer half of the scores against the older; none if it is too early."""
    scores = [scored for scored in window.scores if scored.time > window.since]
    if len(scores) < _FEWEST_SCORES:
        return {}
    values, half = [scored.value for scored in scores], len(scores) // 2
    change = median(values[-half:]) - median(values[:half])
    # Steps between neighbours measure the noise, and a slow change adds little to them.
    step = fmean(abs(later - earlier) for earlier, later in pairwise(values))
    error = _ERROR_PER_STEP * step * math.sqrt(2 / half)
    span = scores[-1].time - scores[0].time + scores[0].span
    if abs(change) >= max(_LEAST_CHANGE * threshold, _STANDARD_ERRORS * error):
        direction = "growing" if change > 0 else "shrinking"
    elif span >= _SHORTEST_STEADY:
        direction = "steady"
    else:
        return {}
    return {"trend": direction, "trend_over": describe_duration(span)}
