"""Which parameters have moved, and whether one level of sensors explains it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from turbinewatch.monitors.novelty.shapes import SensorLevel
from turbinewatch.monitors.novelty.tracker import Tracker

# A level explains a change if this little is left without it, and clearly more without any other.
_EXPLAINED, _RUNNER_UP_GAP = 0.35, 0.3
# In units of the drift limit: a parameter worth naming, and frequencies that may have moved.
_NAMED, _MAY_HAVE_MOVED = 0.75, 0.75


@dataclass(frozen=True)
class Change:
    indicator: str
    drift: float
    onset: int
    size: float


def changes_of(tracker: Tracker) -> list[Change]:
    """The parameters that have drifted, the clearest first."""
    changes = [Change(n, *tracker.drift.excursion(i)) for i, n in enumerate(tracker.indicators)]
    named = [change for change in changes if change.drift >= _NAMED]
    return sorted(named, key=lambda change: (-min(change.drift, 1.0), -abs(change.size)))


def are_normal(frequencies: Tracker) -> bool:
    return frequencies.novelty_lower_bound < 1 and bool(
        frequencies.drift.means.max() <= _MAY_HAVE_MOVED
    )


def suspect_level(
    shapes: Tracker, frequencies: Tracker, levels: Sequence[SensorLevel]
) -> SensorLevel | None:
    """The one level without which the shapes are normal, provided that the frequencies are."""
    if not (levels and changes_of(shapes) and are_normal(frequencies)):
        return None
    remaining = shapes.drift.remaining_without_levels()
    best, second = np.argsort(remaining)[:2]
    explained = remaining[best] < min(_EXPLAINED, remaining[second] - _RUNNER_UP_GAP)
    return levels[best] if explained else None


def facts_of(
    metric: str,
    frequencies: Tracker,
    shapes: Tracker | None,
    levels: Sequence[SensorLevel],
    lead: Tracker,
) -> dict[str, Any]:
    """Of both panels, with the one that is abnormal first."""
    facts: dict[str, Any] = {"since": next((each.onset for each in changes_of(lead)), None)}
    panels = [("frequency", "change_percent", metric, frequencies)]
    if shapes:
        panels.insert(0 if lead is shapes else 1, ("shape", "change_deg", "novelty.shape", shapes))
    indicators = []
    for key, unit, name, tracker in panels:
        changes = changes_of(tracker)
        indicators += [*(change.indicator for change in changes), name]
        facts[key] = {
            "metric": round(tracker.metric, 3),
            "threshold": round(tracker.threshold, 3),
            unit: {change.indicator: round(change.size, 3) for change in changes},
        }
    if shapes and levels and changes_of(shapes):
        remaining = shapes.drift.remaining_without_levels().round(2).tolist()
        names = [level.name for level in levels]
        facts["shape"]["share_left_without"] = dict(zip(names, remaining, strict=True))
    return facts | {"indicators": indicators}
