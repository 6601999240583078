"""From one stamp a sample to runs of evenly spaced samples."""

import numpy as np

from turbinewatch.data import Times
from turbinewatch.sources.rates import unbroken_spans
from turbinewatch.times import SECOND


def even_runs(times: Times, rate_hz: float) -> list[tuple[int, slice]]:
    """Each run's start and its samples. Runs end at gaps, and before a clock drifts too far."""
    if not rate_hz or len(times) == 1:
        return [(time, slice(i, i + 1)) for i, time in enumerate(times.tolist())]
    period = SECOND / rate_hz
    lateness = (times - times[0]) - period * np.arange(len(times))
    if not lateness.any():
        return [(int(times[0]), slice(None))]
    pending, runs = unbroken_spans(times, period)[::-1], []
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
