"""Finds the events that are worth a recording: a peak far over the usual, and a sudden stop."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from turbinewatch.data import Floats, Samples
from turbinewatch.engine.recording.recording import Clip
from turbinewatch.times import MINUTE, SECOND, WINDOW_S

# The wind alone moves a healthy tower's peaks by about this factor.
_TIMES_THE_USUAL, _USUAL_SHARE = 5.0, 0.95
# In m/s². Less is no event even after weeks of calm, and more is one on any tower.
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.3, 1.5
# A bin for each threshold, from the lowest to the highest.
_THRESHOLDS = np.geomspace(_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD, 24)
_LEAST_MINUTES = 3
# A minute's weight halves in a week.
_FADING = 0.5 ** (1 / (7 * 24 * 60))
# While the motion stays over the threshold, only growth by this factor is a new event.
_GROWTH = 1.5
# A tower stays near the end of a swing for this long, and a few spikes do not.
_HELD_S, _LEAST_HELD_SAMPLES = 0.2, 3


class _Fall(NamedTuple):
    """How a signal shows a sudden stop."""

    # It was at least this, and ends under this share of what it was.
    running: float
    share: float
    # A rotor cannot lose its speed at once, so a reading that does has lost its sensor.
    has_inertia: bool


# The first of these that comes in frames is used.
STOP_SIGNALS = {
    "rotor_speed": _Fall(4.0, 0.5, has_inertia=True),
    "generator_speed": _Fall(4.0, 0.5, has_inertia=True),
    "power": _Fall(200.0, 0.05, has_inertia=False),
}
# Steady for the first, then fallen within the second, then low for the first again.
_STEADY_S, _FALL_S = 5, 15
# A rotor keeps this share of its speed from one second to the next.
_MOST_SUDDEN = 2 / 3
# When the generator is cut off, the rotor speeds up for about this long before it slows.
_OVERSPEED_S = 4
# How long after its beginning a stop is certain.
STOP_DELAY = (_FALL_S + _STEADY_S) * SECOND


class Excursion(NamedTuple):
    """Distances from the median, in the samples' unit."""

    peak: float
    # What is reached to both sides. A wild sample, or a sensor that jumps and sticks, has none.
    swing: float
    peak_index: int


def excursion_of(samples: Samples) -> Excursion:
    ordered = np.sort(samples[np.isfinite(samples)])
    if not len(ordered):
        return Excursion(0.0, 0.0, 0)
    lowest, median, highest = ordered[[0, len(ordered) // 2, -1]].tolist()
    up, down = highest - median, median - lowest
    index = int((samples == (highest if up > down else lowest)).argmax())
    return Excursion(max(up, down), min(up, down), index)


def held_swing(clip: Clip) -> float:
    """As `Excursion.swing`, but spikes to both sides have none either."""
    ordered = np.sort(clip.samples[np.isfinite(clip.samples)])
    held = max(round(_HELD_S * clip.rate_hz), _LEAST_HELD_SAMPLES)
    return excursion_of(ordered[held - 1 : 1 - held]).swing


def horizontal(by_sensor: Iterable[float]) -> float:
    """The two largest, as if at right angles, so that it matters little how the sensors point."""
    return math.hypot(*sorted(by_sensor)[-2:])


@dataclass(slots=True)
class PeakTrigger:
    """Learns the usual from each minute's swing, so it needs no model."""

    # For each of `_THRESHOLDS`, the minutes for which it is the nearest above five times the swing.
    minutes: Floats = field(default_factory=lambda: np.zeros(len(_THRESHOLDS)))
    # The end of the last minute over the threshold, and the peak that last counted as an event.
    over_until: int = 0
    over_peak: float = 0.0

    def events(self, window: int, clips: Sequence[Clip]) -> Iterator[int]:
        """The times of the peaks in one window of the top's channels."""
        for start in range(window, window + WINDOW_S * SECOND, MINUTE):
            parts = filter(None, (clip.between(start, start + MINUTE) for clip in clips))
            if not (motions := [(excursion_of(part.samples), part) for part in parts]):
                continue
            largest, part = max(motions, key=lambda pair: (pair[0].peak, pair[1].channel))
            peak = horizontal(motion.peak for motion, _ in motions)
            if peak > self._threshold():
                goes_on = start <= self.over_until <= start + MINUTE
                self.over_until = start + MINUTE
                if not goes_on or peak > _GROWTH * self.over_peak:
                    self.over_peak = peak
                    yield part.time_of(largest.peak_index)
            # A ring-down must not raise the usual, nor a stuck sensor lower it.
            elif not 0 <= start - self.over_until < 3 * MINUTE and peak:
                swing = horizontal(motion.swing for motion, _ in motions)
                self._learn(swing, (part.end - part.start) / MINUTE)

    def _threshold(self) -> float:
        below = np.cumsum(self.minutes)
        if below[-1] < _LEAST_MINUTES:
            return _HIGHEST_THRESHOLD
        return float(_THRESHOLDS[below.searchsorted(_USUAL_SHARE * below[-1])])

    def _learn(self, swing: float, minutes: float) -> None:
        self.minutes *= _FADING**minutes
        self.minutes[_THRESHOLDS[:-1].searchsorted(_TIMES_THE_USUAL * swing)] += minutes


def sudden_stops(new: Clip, earlier: Sequence[Clip]) -> Iterator[int]:
    """The times at which the stops begin that `new` makes certain."""
    fall = STOP_SIGNALS[new.channel]
    origin = (new.start - STOP_DELAY) // SECOND * SECOND - _STEADY_S * SECOND
    times = np.arange(origin, new.end, SECOND)
    values = np.full(len(times), np.nan)
    for clip in (*earlier, new):
        inside = (clip.start <= times) & (times < clip.end)
        values[inside] = clip.samples[clip.times.searchsorted(times[inside], "right") - 1]
    values[np.isinf(values)] = np.nan
    if len(values) < 2 * _STEADY_S + _FALL_S:
        return
    spans = sliding_window_view(values, 2 * _STEADY_S + _FALL_S)
    before, after = spans[:, :_STEADY_S].min(axis=1), spans[:, -_STEADY_S:].max(axis=1)
    stops = np.flatnonzero((before >= fall.running) & (after <= fall.share * before))
    # Each stop is seen from several neighbouring seconds, of which the first will do.
    for first in stops[np.diff(stops, prepend=-_FALL_S) >= _FALL_S].tolist():
        shares = spans[first] / before[first]
        last_running = int(np.flatnonzero(shares >= 0.9)[-1])
        if not fall.has_inertia or shares[last_running + 1] > _MOST_SUDDEN:
            yield int(times[first + max(last_running - _OVERSPEED_S, _STEADY_S - 1)])
