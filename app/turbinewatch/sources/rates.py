"""The rate of samples that each have a stamp, and where samples were lost, in files and live."""

from itertools import pairwise

import numpy as np

from turbinewatch.data import Times
from turbinewatch.times import SECOND

# A step this many times the usual one has lost a sample.
GAP = 1.5
# From this many samples on, the stamps show whether they lie on an even grid.
MANY_SAMPLES = 32
# A rate within this share of a nominal one may be that rate, by a clock that drifts.
CLOCK_DRIFT = 0.002
# The commonest first, because the first rate that fits the stamps is taken.
_COMMON_HZ = (1, 50, 10, 100, 20, 25, 5, 2)
_NOMINAL_HZ = (
    *_COMMON_HZ, 200, 1000, 500, 40, 4, 30, 8, 16, 32, 64, 128, 256, 512, 1024, 250, 2000, 60,
    12.5, 12.8, 25.6, 51.2, 102.4,
)  # fmt: skip
_FEW_STEPS = 12
# Stamps are often rounded to this.
_MILLISECOND = SECOND // 1000
# A rate whose relative uncertainty is above this counts as unknown.
_MOST_UNCERTAIN = 0.12
# One lost sample moves the stamps by a whole step against an even grid; rounding moves them less.
_ROUNDING = 0.9


def usual_step(times: Times) -> float | None:
    """Nanoseconds between sorted times, gaps and repeats aside."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    if not len(steps):
        return None
    middle = np.partition(steps, (len(steps) - 1) // 2)[(len(steps) - 1) // 2]
    return float(steps[(steps < GAP * middle) & (steps > middle / GAP / GAP)].mean())


def unbroken_spans(times: Times, step: float) -> list[tuple[int, int]]:
    """The index ranges of rising times in which no sample is lost. `step` is roughly their own."""
    steps = np.diff(times)
    # The usual case, checked quickly since every request comes here.
    if not len(steps) or (steps.min() >= step / 3 and steps.max() <= GAP * step):
        return [(0, len(times))]

    def spans(gap: float) -> list[tuple[int, int]]:
        breaks = np.flatnonzero((steps > gap * step) | (steps < step / 3)) + 1
        return list(pairwise([0, *breaks.tolist(), len(times)]))

    # Coarsely rounded stamps have double steps where no sample is lost, so those are judged last.
    generous = spans(GAP + 1)
    long = [times[low:high] for low, high in generous if high - low >= MANY_SAMPLES]
    return generous if long and all(map(_is_even, long)) else spans(GAP)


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


def infer_rate(times: Times, drift: float = CLOCK_DRIFT) -> float:
    """The rate of rising times; 0 if they are too few or too uneven to tell it.

    >>> infer_rate(np.round(np.arange(100) * 1000 / 30).astype(int) * 1_000_000)
    30.0
    """
    steps = times[1:] - times[:-1]
    if len(steps) < 2:
        return 0.0
    shortest, longest = int(steps.min()), int(steps.max())
    if longest - shortest <= 1000 and (exact := _nominal(SECOND / longest, min(drift, 1e-4))):
        return exact
    spans = [(a, b - 1) for a, b in unbroken_spans(times, usual_step(times) or 0) if b - a > 1]
    if not spans:
        return 0.0
    steps = np.concatenate([steps[first:last] for first, last in spans])
    period = float(steps.mean())
    # Stamps stray from an even grid step by step, or slowly, as those of bursts do.
    errors = steps - period
    jitter = float(max(np.abs(errors).max(), np.abs(np.cumsum(errors)).max()))
    # The mean step depends only on the first and last stamp of each span.
    uncertainty = max(2 * jitter, _MILLISECOND) * len(spans) ** 0.5 / (len(steps) * period)
    if len(steps) < _FEW_STEPS:
        # So few steps say little about the jitter too.
        is_known = 2 * uncertainty <= _MOST_UNCERTAIN
        return _nominal(SECOND / period, 2 * uncertainty, _COMMON_HZ) if is_known else 0.0
    is_known = uncertainty <= _MOST_UNCERTAIN
    return round_rate(SECOND / period, max(uncertainty, drift)) if is_known else 0.0


def round_rate(rate_hz: float, tolerance: float) -> float:
    """A nominal rate within the relative `tolerance`, or else the roundest number within it."""
    rounded = tuple(round(rate_hz, digits) for digits in range(7))
    return _nominal(rate_hz, tolerance, _NOMINAL_HZ + rounded) or rate_hz


def _nominal(rate_hz: float, tolerance: float, allowed: tuple[float, ...] = _NOMINAL_HZ) -> float:
    return float(next((hz for hz in allowed if abs(hz / rate_hz - 1) <= tolerance), 0))


def _is_even(times: Times) -> bool:
    offsets, index = times - times[0], np.arange(len(times)) - (len(times) - 1) / 2
    step = index @ offsets / (index @ index)
    return bool(np.ptp(offsets - index * step) < _ROUNDING * step)
