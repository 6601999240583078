"""From time-stamped samples to evenly spaced frames, or to the means of a period."""

from collections.abc import Iterator

import numpy as np

from turbinewatch.angles import circular_mean
from turbinewatch.data import Floats, Frame, Times
from turbinewatch.signals import ANGLES, find_signal
from turbinewatch.sources import rates
from turbinewatch.times import SECOND, WINDOW

# A logger's clock may make 1 Hz a little slower.
SLOWEST_FRAME_STEP = 1.05 * SECOND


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
    step = (rates.usual_step(times) if len(times) >= rates.MANY_SAMPLES else None) or step
    spans = rates.unbroken_spans(times, step)
    low, high = max(spans, key=lambda span: span[1] - span[0])
    # Each span is one frame, so its rate must stay within half a sample from end to end.
    drift = min(0.5 / (high - low), rates.CLOCK_DRIFT)
    own_hz = rates.infer_rate(times[low:high], drift) if high - low >= rates.MANY_SAMPLES else 0
    rate_hz = own_hz or rates.round_rate(SECOND / step, drift)
    for low, high in spans:
        start, fitted_hz = _place(offsets[low:high], rate_hz)
        samples = np.ascontiguousarray(values[low:high].T, np.float32)
        yield Frame(window + start, fitted_hz, channels, samples)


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
