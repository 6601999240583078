"""The CARE score of Gück, Roelofs and Faulstich (Data 2024, 9(12), 138).

Its constants are the defaults of the authors' own scorer, in EnergyFaultDetector.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from turbinewatch.data import Mask

_BETA = 0.5
_CRITICALITY = 72
# Earliness gives full weight to this much of an event, and less and less to the rest.
_EARLY_SHARE = 0.25


@dataclass(frozen=True)
class Event:
    """For each 10-minute period: whether it was in alert, and whether it led up to a failure."""

    alerted: Mask
    faulty: Mask


@dataclass(frozen=True)
class Care:
    score: float
    coverage: float
    accuracy: float
    reliability: float
    earliness: float


def care_score(events: Sequence[Event]) -> Care | None:
    """None unless there is an event with a fault and one without."""
    faults = [event for event in events if event.faulty.any()]
    normal = [event for event in events if not event.faulty.any()]
    if not faults or not normal:
        return None
    detected = np.array([_is_detected(event.alerted) for event in [*faults, *normal]])
    coverage = float(np.mean([_f_score(event.alerted, event.faulty) for event in faults]))
    accuracy = float(np.mean([1 - event.alerted.mean() for event in normal]))
    reliability = _f_score(detected, np.arange(len(events)) < len(faults))
    earliness = float(np.mean([_earliness(event.alerted[event.faulty]) for event in faults]))
    if not detected.any():
        score = 0.0
    elif accuracy <= 0.5:
        score = accuracy
    else:
        score = (coverage + 2 * accuracy + reliability + earliness) / 5
    return Care(score, coverage, accuracy, reliability, earliness)


def _f_score(predicted: Mask, truth: Mask) -> float:
    hits = np.sum(predicted & truth)
    return float((1 + _BETA**2) * hits / (_BETA**2 * truth.sum() + predicted.sum()))


def _is_detected(alerted: Mask) -> bool:
    """A counter rises with each period in alert and falls with each other, but not below 0."""
    steps = np.where(alerted, 1, -1).tolist()
    counter = accumulate(steps, lambda count, step: max(count + step, 0), initial=0)
    return bool(max(counter) >= _CRITICALITY)


def _earliness(alerted: Mask) -> float:
    remaining = 1 - np.arange(len(alerted)) / len(alerted)
    weights = np.minimum(remaining / (1 - _EARLY_SHARE), 1)
    return float(weights[alerted].sum() / weights.sum())
