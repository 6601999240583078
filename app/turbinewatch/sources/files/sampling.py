"""From time-stamped samples to evenly spaced frames, or to the means of a period."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from turbinewatch.angles import circular_mean
from turbinewatch.data import Floats, Frame, Times
from turbinewatch.signals import ANGLES, find_signal
from turbinewatch.times import SECOND, WINDOW

# A step this many times the usual one has lost a sample.
GAP = 1.5
# A logger's clock may make 1 Hz a little slower.
SLOWEST_FRAME_STEP = 1.05 * SECOND
_FEW_SAMPLES = 32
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


def period_means(signals: list[str], values: Floats) -> Floats:
    """Without the impossible values, unless there are no others: those show a sensor's fault."""
    means = np.full(len(signals), np.nan)
    for index, signal in enumerate(signals):
        own = values[~np.isnan(values[:, index]), index]
        low, high = known.possible if (known := find_signal(signal)) else (-np.inf, np.inf)
        possible = own[(own >= low) & (own <= high)]
        if len(possible) and signal in ANGLES:
            means[index] = circular_mean(possible)
        elif len(own):
            means[index] = (possible if len(possible) else own).mean()
    return means


def cut_frames(
    window: int, times: Times, values: Floats, channels: tuple[str, ...], step: float
) -> Iterator[Frame]:
    """One window's distinct, sorted samples as frames. `step` is the file's usual one."""
    offsets = (times - window).astype(np.float64)
    step = (usual_step(times) if len(times) >= _FEW_SAMPLES else None) or step
    # Coarsely rounded stamps have double steps where no sample is lost, so those are judged last.
    spans = _spans(offsets, step, GAP + 1)
    long = [offsets[low:high] for low, high in spans if high - low >= _FEW_SAMPLES]
    if not long or not all(map(_is_even, long)):
        spans = _spans(offsets, step, GAP)
    low, high = max(spans, key=lambda span: span[1] - span[0])
    rate_hz = _nominal_rate(offsets[low:high], step)
    for low, high in spans:
        start, fitted_hz = _place(offsets[low:high], rate_hz)
        samples = np.ascontiguousarray(values[low:high].T, np.float32)
        yield Frame(window + start, fitted_hz, channels, samples)


def _nominal_rate(offsets: Floats, step: float) -> float:
    """The roundest rate that stays within half a sample of the stamps from end to end."""
    count = len(offsets)
    if count >= _FEW_SAMPLES:
        step = _fitted_step(offsets)
    measured = SECOND / step
    tolerance = measured * min(0.5 / count, 0.002)
    rounded = (round(measured, digits) for digits in range(7))
    return next((rate for rate in rounded if abs(rate - measured) <= tolerance), measured)


def _spans(offsets: Floats, step: float, gap: float) -> list[tuple[int, int]]:
    steps = np.diff(offsets)
    breaks = np.flatnonzero((steps > gap * step) | (steps < step / 3)) + 1
    return list(pairwise([0, *breaks.tolist(), len(offsets)]))


def _fitted_step(offsets: Floats) -> float:
    index = np.arange(len(offsets)) - (len(offsets) - 1) / 2
    return float(index @ offsets / (index @ index))


def _is_even(offsets: Floats) -> bool:
    step = _fitted_step(offsets)
    return bool(np.ptp(offsets - np.arange(len(offsets)) * step) < _ROUNDING * step)


def _place(offsets: Floats, rate_hz: float) -> tuple[int, float]:
    """The start and rate of a frame that fits the stamps and stays inside its window."""
    count = len(offsets)
    if (count - 1) * SECOND / rate_hz >= WINDOW:
        rate_hz = count * SECOND / WINDOW
    step = SECOND / rate_hz
    starts = offsets - np.arange(count) * step
    start = float(starts.mean())
    on_grid = round(start / step) * step
    if abs(on_grid - start) <= max(float(np.ptp(starts)) / 2, step / 20):
        start = on_grid
    return max(0, min(round(start), int(WINDOW - (count - 1) * step) - 1)), rate_hz
