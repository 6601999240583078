"""The SCADA rows of the last days, with a checkpoint at the start of each."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from turbinewatch.data import Rows
from turbinewatch.engine.intake.scada import (
    SLOTS_PER_DAY,
    Values,
    corrected,
    periods_of,
    replaces,
    slot_of,
)
from turbinewatch.engine.late.journal import Journal
from turbinewatch.packing import pack, unpack
from turbinewatch.times import DAY


@dataclass(slots=True)
class RowJournalState:
    # The days that have rows, each with a checkpoint from before its first row.
    days: list[int] = field(default_factory=list)
    # The rows of the last of them. The others' are in the journal.
    newest: list[Rows] = field(default_factory=list)
    # It holds every row from this day on.
    first_day: int = 0


class RowJournal:
    def __init__(self, state: RowJournalState, journal: Journal) -> None:
        self.state = state
        self._journal = journal

    def starts_day(self, day: int, horizon: int) -> bool:
        """Whether rows of this day need a checkpoint first. Forgets days behind the horizon."""
        state = self.state
        if state.days[-1:] == [day] or day < state.first_day:
            return False
        if state.days:
            self._journal.put(_rows_key(state.days[-1]), pack(Rows.concatenate(state.newest)))
        state.newest, state.first_day = [], max(state.first_day, horizon // DAY)
        self.forget_before(state.first_day)
        if day >= state.first_day:
            state.days.append(day)
        return day >= state.first_day

    def forget_before(self, day: int) -> None:
        for old in [each for each in self.state.days if each < day]:
            self._journal.remove(_rows_key(old))
            self._journal.remove(_checkpoint_key(old))
            self.state.days.remove(old)

    def add(self, day: int, rows: Rows) -> None:
        if self.state.days[-1:] == [day]:
            self.state.newest.append(rows)

    def compact(self) -> None:
        """Join the newest blocks of rows, since each block is saved with all its signals' names."""
        if len(self.state.newest) > 1:
            self.state.newest = [Rows.concatenate(self.state.newest)]

    def checkpoint(self, day: int) -> bytes | None:
        return self._journal.get(_checkpoint_key(day))

    def put_checkpoint(self, day: int, checkpoint: bytes) -> None:
        self._journal.put(_checkpoint_key(day), checkpoint)

    def periods(self, day: int) -> Rows:
        """One row for each ten minutes, as the monitors see them."""
        rows = self._rows(day)
        return rows if np.all(np.diff(rows.slots) > 0) else periods_of(_records(rows))[0]

    def between(self, since: int, until: int) -> Rows:
        known_from = min(self.state.first_day * DAY, until)
        older = [self._journal.stored_rows(since, known_from)] if since < known_from else []
        days = (day for day in self.state.days if since // DAY <= day <= until // DAY)
        return Rows.concatenate([*older, *map(self.periods, days)])

    def amend(self, late: Mapping[int, Values]) -> Rows:
        """Take in late rows and repeats. Returns the periods that they have changed."""
        changed: list[Rows] = []
        for day, times in groupby(sorted(late), lambda time: slot_of(time) // SLOTS_PER_DAY):
            records, slots = _records(self._rows(day)), set()
            for time in times:
                values = corrected(records.get(time, {}), late[time])
                if time not in records or _known(values) != _known(records[time]):
                    records[time] = values
                    slots.add(slot_of(time))
            if slots:
                periods, kept = periods_of(records)
                changed.append(periods.take(np.isin(periods.slots, list(slots))))
                self._store(day, kept)
        return Rows.concatenate(changed)

    def stored(self, times: Collection[int]) -> dict[int, Values]:
        """The rows so far around these times, from history where the journal has none."""
        old = [time for time in times if not self.reaches(time)]
        found = _records(self._journal.stored_rows(min(old), max(old) + 1)) if old else {}
        for day in {slot_of(time) // SLOTS_PER_DAY for time in times if self.reaches(time)}:
            found |= _records(self._rows(day))
        return found

    def reaches(self, time: int) -> bool:
        day, state = slot_of(time) // SLOTS_PER_DAY, self.state
        return bool(state.days) and state.first_day <= day <= state.days[-1]

    def _store(self, day: int, rows: Rows) -> None:
        state = self.state
        if day not in state.days:
            # No rows lie between it and the next day that has some, so it can use that day's
            # checkpoint.
            following = next(each for each in state.days if each > day)
            self.put_checkpoint(day, self.checkpoint(following) or b"")
            state.days = sorted([*state.days, day])
        if day == state.days[-1]:
            state.newest = [rows]
        else:
            self._journal.put(_rows_key(day), pack(rows))

    def _rows(self, day: int) -> Rows:
        if self.state.days[-1:] == [day]:
            return Rows.concatenate(self.state.newest)
        stored = self._journal.get(_rows_key(day)) if day in self.state.days else None
        return unpack(stored, Rows) if stored else Rows.empty()


def _records(rows: Rows) -> dict[int, Values]:
    columns = [column.tolist() for column in rows.columns.values()]
    return {
        time: dict(zip(rows.columns, values, strict=True))
        for time, *values in zip(rows.times.tolist(), *columns, strict=True)
    }


def adds_to(values: Values, stored: Values) -> bool:
    return replaces(values, stored) or not _known(values).keys() <= _known(stored).keys()


def _known(values: Values) -> Values:
    return {signal: value for signal, value in values.items() if not math.isnan(value)}


def _rows_key(day: int) -> str:
    return f"rows {day}"


def _checkpoint_key(day: int) -> str:
    return f"checkpoint {day}"
