"""A recording, the clips that it is made of, and which recordings a budget keeps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from turbinewatch.data import Samples, Times
from turbinewatch.engine.events import Trace
from turbinewatch.times import MINUTE, SECOND, format_time

BEFORE = MINUTE
Reason = Literal["stop", "peak", "alert", "request"]
DropCause = Literal["storm", "budget", "no_archive", "retention", "missing"]
DROP_CAUSES: dict[DropCause, str] = {
    "storm": "the day before it had a dozen events that were as large",
    "budget": "larger and newer ones fill recordings.budget_mb",
    "no_archive": "it could not be archived, and others fill recordings.redis_mb",
    "retention": "it has passed the retention",
    "missing": "its file was not in the archive",
}
# The share of a budget that goes to the newest, so that a small event can be looked at for a while.
_FOR_THE_NEWEST = 0.25


@dataclass(frozen=True, slots=True)
class Clip:
    """A stretch of one channel: its window's samples from number `first` on, NaN for gaps."""

    channel: str
    window: int
    rate_hz: float
    first: int
    samples: Samples

    @staticmethod
    def of(channel: str, window: int, trace: Trace) -> "Clip | None":
        """From its first sample to its last; None if it has none."""
        samples = trace.dense().samples
        present = np.isfinite(samples)
        if not present.any():
            return None
        first, last = int(present.argmax()), len(samples) - int(present[::-1].argmax())
        return Clip(channel, window, trace.rate_hz, first, samples[first:last])

    @property
    def start(self) -> int:
        return self.time_of(0)

    @property
    def end(self) -> int:
        return self.time_of(len(self.samples))

    @property
    def times(self) -> Times:
        offsets = (self.first + np.arange(len(self.samples))) * SECOND / self.rate_hz
        return self.window + np.rint(offsets).astype(np.int64)

    def time_of(self, index: int) -> int:
        return self.window + round((self.first + index) * SECOND / self.rate_hz)

    def between(self, start: int, end: int) -> "Clip | None":
        first, last = (
            max(0, math.ceil((time - self.window) / SECOND * self.rate_hz - 1e-6) - self.first)
            for time in (start, end)
        )
        part = self.samples[first:last]
        if not len(part):
            return None
        return Clip(self.channel, self.window, self.rate_hz, self.first + first, part)


@dataclass(slots=True)
class Recording:
    """All but the samples. It is published again whenever it gains clips, and the last stands."""

    id: str
    start: int
    end: int
    reason: Reason
    # The end of the window in which its event was found; 0 for an alert's or a person's.
    found_by: int = 0
    # The largest swing of the tower's top, in m/s².
    amplitude: float = 0.0
    # Each channel's rate in Hz, and the channels for which there was no room.
    channels: dict[str, float] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)
    recorded_until: int = 0
    alerts: list[str] = field(default_factory=list)
    dropped: DropCause | None = None

    @property
    def size(self) -> int:
        """Its samples' bytes, once all have come."""
        return round(4 * sum(self.channels.values()) * (self.end - self.start) / SECOND)

    def document(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "start": format_time(self.start),
            "end": format_time(self.end),
            "reason": self.reason,
            "time": format_time(self.start + BEFORE),
            "amplitude": float(f"{self.amplitude:.3g}"),
            "channels": dict(sorted(self.channels.items())),
            "left_out": self.left_out,
            "recorded_until": format_time(self.recorded_until) if self.recorded_until else None,
            "bytes": self.size,
            "alerts": self.alerts,
            "dropped": self.dropped,
        }


def newest_first(recordings: Iterable[Recording]) -> list[Recording]:
    return sorted(recordings, key=lambda recording: recording.id, reverse=True)


def over_budget(recordings: Iterable[Recording], budget_mb: float, head: int) -> list[Recording]:
    """Those to drop. The newest get a quarter of the budget, and the largest the rest.

    What is stamped after `head`, the turbine's data time, came from a wrong clock and is not new.
    """
    ordered, budget = newest_first(recordings), budget_mb * 1e6
    kept: dict[str, int] = {}
    for recording in (each for each in ordered if each.start <= head):
        # The very newest may still be filling, so its amplitude says little yet.
        if sum(kept.values()) + recording.size > (_FOR_THE_NEWEST * budget if kept else budget):
            break
        kept[recording.id] = recording.size
    room, dropped = budget - sum(kept.values()), []
    for recording in sorted(ordered, key=lambda each: each.amplitude, reverse=True):
        if recording.id in kept:
            continue
        if recording.size <= room:
            room -= recording.size
        else:
            dropped.append(recording)
    return dropped
