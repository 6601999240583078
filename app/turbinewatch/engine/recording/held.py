"""The few clips that outlast their window, because an event that is found later may need them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.recording.recording import BEFORE, Clip
from turbinewatch.engine.recording.triggers import STOP_DELAY
from turbinewatch.packing import pack, unpack
from turbinewatch.times import DAY, SECOND, WINDOW

_TAIL = BEFORE + STOP_DELAY
# For each channel: the newest data's, one before a gap, and that of a backlog which fills it.
_MOST_TAILS = 3
# An alert that is decided later than this gets the samples of the time of its decision.
_MOST_WAIT = 7 * WINDOW


class _HeldSpan(NamedTuple):
    channel: str
    start: int
    end: int
    # The window's end at which an alert may yet fire; 0 for a tail.
    alert_time: int

    @property
    def key(self) -> str:
        return f"clip {self.start} {self.end} {self.alert_time} {self.channel}"


@dataclass(slots=True)
class HeldState:
    entries: list[_HeldSpan] = field(default_factory=list)
    # Only without a journal. There a clip is written once, and not with every save of the state.
    blobs: dict[str, bytes] = field(default_factory=dict)


class HeldClips:
    def __init__(self, state: HeldState, journal: Journal | None) -> None:
        self._state, self._journal = state, journal

    def between(self, start: int, end: int, channel: str | None = None) -> Iterator[Clip]:
        for entry in self._state.entries:
            if entry.start < end and start < entry.end and channel in (None, entry.channel):
                blob = self._state.blobs.get(entry.key)
                blob = blob or (self._journal.get(entry.key) if self._journal else None)
                if blob and (part := unpack(blob, Clip).between(start, end)):
                    yield part

    def has_alert_time(self, time: int) -> bool:
        return any(entry.alert_time == time for entry in self._state.entries)

    def keep_tail(self, clip: Clip) -> None:
        """Its last samples take the place of those that it continues."""
        tail_start, room = clip.end - _TAIL, _MOST_TAILS * _TAIL
        if tail := clip.between(tail_start, clip.end):
            self.keep(tail)
        for entry in self._state.entries[::-1]:
            if entry.channel == clip.channel and not entry.alert_time:
                is_continued = clip.start - _TAIL - SECOND < entry.end <= tail_start
                room -= 0 if is_continued else entry.end - entry.start
                if is_continued or room < 0:
                    self._drop(entry)

    def keep(self, clip: Clip, alert_time: int = 0) -> None:
        entry = _HeldSpan(clip.channel, clip.start, clip.end, alert_time)
        if entry not in self._state.entries:
            self._state.entries.append(entry)
        if self._journal:
            self._journal.put(entry.key, pack(clip))
        else:
            self._state.blobs[entry.key] = pack(clip)

    def tidy(self, head: int, decided_until: int) -> None:
        for entry in list(self._state.entries):
            is_decided = 0 < entry.alert_time <= max(decided_until, head - _MOST_WAIT - WINDOW)
            if is_decided or entry.end < head - DAY:
                self._drop(entry)

    def clear(self) -> None:
        for entry in list(self._state.entries):
            self._drop(entry)

    def _drop(self, entry: _HeldSpan) -> None:
        self._state.entries.remove(entry)
        self._state.blobs.pop(entry.key, None)
        if self._journal:
            self._journal.remove(entry.key)
