"""When a turbine's state is saved, and when its late data is scored.

The stream is the engine's log. Entries that only fill a window stay there, and are read again
after a crash; saving 1.2 MB of samples for each frame would cost more than all the analysis.
"""

from dataclasses import dataclass

from turbinewatch.engine.pipeline import Pipeline
from turbinewatch.store.stream import EntryId, StreamEntry

_LEAST_BETWEEN_SAVES_S = 1.0
_IDLE_BEFORE_SAVE_S = 65.0
_MOST_UNSAVED_S = 660.0
_BACKLOG_PAUSE_S, _MOST_LATE_WAIT_S = 0.5, 30.0


@dataclass
class SaveSchedule:
    saved_bytes: int
    saved_at: float = 0.0
    # Something has happened that must be saved with the next commit.
    is_forced: bool = False
    # The stream must keep every entry from this one on.
    first_unsaved: EntryId | None = None
    unsaved_bytes: int = 0
    # When the first and the last of those entries arrived.
    first_unsaved_at: float = 0.0
    last_entry_at: float = 0.0

    def note_entry(self, entry: StreamEntry) -> None:
        self.last_entry_at = entry.arrived_ms / 1000
        self.unsaved_bytes += len(entry.payload)
        if self.first_unsaved is None:
            self.first_unsaved, self.first_unsaved_at = entry.id, self.last_entry_at

    def note_save(self, size: int, now: float) -> None:
        self.saved_bytes, self.saved_at = size, now
        self.first_unsaved, self.unsaved_bytes, self.is_forced = None, 0, False

    def is_idle(self, now: float) -> bool:
        return _age_s(self.last_entry_at, now) > _IDLE_BEFORE_SAVE_S

    def is_due(self, pipeline: Pipeline, now: float) -> bool:
        if self.first_unsaved is None or pipeline.has_work:
            return False
        return now - self.saved_at >= _LEAST_BETWEEN_SAVES_S and (
            # The save frees more of the stream than it writes, as when a window has just closed.
            self.unsaved_bytes > 2 * pipeline.buffered_bytes + self.saved_bytes
            or self.is_idle(now)
            or _age_s(self.first_unsaved_at, now) > _MOST_UNSAVED_S
        )


@dataclass
class RescoringSchedule:
    """A backlog comes in many pieces, which are best scored together."""

    # How much late data waited when it last grew, and when that was.
    late_bytes: int = 0
    late_at: float = 0.0
    not_before: float = 0.0

    def note_entry(self, entry: StreamEntry, late_bytes: int) -> None:
        if late_bytes != self.late_bytes:
            self.late_bytes, self.late_at = late_bytes, entry.arrived_ms / 1000

    def note_rescoring(self, now: float, took_s: float) -> None:
        """A backlog that trickles in may take a quarter of the worker's time, and no more."""
        self.late_bytes, self.not_before = 0, now + 4 * took_s

    def is_due(self, now: float, waited_s: float) -> bool:
        has_paused = _age_s(self.late_at, now) >= _BACKLOG_PAUSE_S
        return now >= self.not_before and (has_paused or waited_s >= _MOST_LATE_WAIT_S)


def _age_s(arrived_s: float, now: float) -> float:
    """An arrival in the future was stamped by a wrong clock, and is not a recent one."""
    return abs(now - arrived_s)
