"""Wind and other operating signals that came in frames, for windows that may yet be joined."""

from collections.abc import Callable

from turbinewatch.engine.intake.context import FrameConditions
from turbinewatch.engine.late.journal import Journal
from turbinewatch.packing import pack, unpack


class WindJournal:
    def __init__(self, starts: list[int], journal: Journal) -> None:
        self._starts = starts
        self._journal = journal

    def get(self, start: int) -> FrameConditions:
        blob = self._journal.get(_key(start)) if start in self._starts else None
        return unpack(blob, FrameConditions) if blob else FrameConditions({})

    def add(self, start: int, conditions: FrameConditions) -> None:
        self._journal.put(_key(start), pack(self.get(start).joined(conditions)))
        if start not in self._starts:
            self._starts.append(start)

    def keep_only(self, is_needed: Callable[[int], bool]) -> None:
        for start in [start for start in self._starts if not is_needed(start)]:
            self._journal.remove(_key(start))
            self._starts.remove(start)


def _key(start: int) -> str:
    return f"wind {start}"
