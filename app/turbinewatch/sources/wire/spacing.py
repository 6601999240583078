"""From one stamp a sample to runs of evenly spaced samples."""

from itertools import pairwise

import numpy as np

from turbinewatch.data import Times
from turbinewatch.times import SECOND

# The commonest first: of those that the stamps allow, the first is taken.
_COMMON_HZ = (1, 50, 10, 100, 20, 25, 5, 2)
_NOMINAL_HZ = (
    *_COMMON_HZ, 200, 1000, 500, 40, 4, 30, 8, 16, 32, 64, 128, 256, 512, 1024, 250, 2000, 60,
    12.5, 12.8, 25.6, 51.2, 102.4,
)  # fmt: skip
_FEW_STEPS = 12
# A spacing of more than this many periods is a gap.
_GAP = 1.5
# Stamps are often rounded to this.
_MILLISECOND = SECOND // 1000
# A rate known less well than this share is not known.
_VAGUE = 0.12


def infer_rate(times: Times) -> float:
    """The rate of rising times; 0 if they are too few or too uneven to tell it."""
    steps = times[1:] - times[:-1]
    if len(steps) < 2:
        return 0.0
    shortest, longest = int(steps.min()), int(steps.max())
    if longest - shortest <= 1000 and (exact := _nominal(SECOND / longest, 1e-4, _NOMINAL_HZ)):
        return exact
    typical = np.sort(steps)[(len(steps) - 1) // 2]
    # The median of jittered steps is rough; the mean of those near it is much closer.
    typical = steps[(steps < 1.8 * typical) & (steps > 0.2 * typical)].mean()
    periods = np.rint(steps / typical)
    unbroken = periods <= 2
    count = periods[unbroken].sum()
    period = steps[unbroken].sum() / count
    jitter = np.abs(steps - periods * period)[unbroken].max()
    # Only the ends of each run tell on the mean.
    runs = 1 + np.count_nonzero(~unbroken)
    uncertainty = max(2 * jitter, _MILLISECOND) * runs**0.5 / (count * period)
    if uncertainty > _VAGUE:
        return 0.0
    measured = float(SECOND / period)
    if count < _FEW_STEPS:
        # So few steps say little about the jitter too.
        return _nominal(measured, 2 * uncertainty, _COMMON_HZ) if 2 * uncertainty <= _VAGUE else 0.0
    allowed = (*_NOMINAL_HZ, round(measured))
    return _nominal(measured, max(uncertainty, 0.002), allowed) or round(measured, 3)


def _nominal(rate_hz: float, tolerance: float, allowed: tuple[float, ...]) -> float:
    for nominal in allowed:
        if abs(nominal / rate_hz - 1) <= tolerance:
            return float(nominal)
    return 0.0


def even_runs(times: Times, rate_hz: float) -> list[tuple[int, slice]]:
    """Each run's start and its samples. Runs end at gaps, and before a clock drifts too far."""
    if not rate_hz or len(times) == 1:
        return [(time, slice(i, i + 1)) for i, time in enumerate(times.tolist())]
    period = SECOND / rate_hz
    lateness = (times - times[0]) - period * np.arange(len(times))
    if not lateness.any():
        return [(int(times[0]), slice(None))]
    edges = [0, *(np.flatnonzero(np.diff(lateness) > (_GAP - 1) * period) + 1).tolist(), len(times)]
    pending, runs = list(pairwise(edges))[::-1], []
    while pending:
        first, last = pending.pop()
        late = lateness[first:last] - lateness[first]
        if late.max() - late.min() > period:
            middle = (first + last) // 2
            pending += [(middle, last), (first, middle)]
        else:
            # The mean takes the jitter out of the first stamp.
            runs.append((int(times[first]) + round(late.mean()), slice(first, last)))
    return runs
