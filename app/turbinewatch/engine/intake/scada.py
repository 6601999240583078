"""SCADA rows, in any order and in parts, become one row for each 10-minute period."""

import math
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from turbinewatch.data import STAMP_SLACK, Rows
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.signals import ANGLES
from turbinewatch.spans import Stamps
from turbinewatch.times import DAY, WINDOW

Values = dict[str, float]
SLOTS_PER_DAY = DAY // WINDOW
_MOST_SIGNALS = 512
_MOST_LAYOUTS = 16
_REMEMBERED = 8
# Fewer rows than this cannot tell a slow cadence from gaps.
_ROWS_FOR_CADENCE = 5
# A row that comes again this late goes to history, where the later value wins. Newer repeats do
# not: gateways resend those by the thousand, and each would take room in Redis.
_CORRECTED_AFTER = 7 * DAY


def slot_of(time: int) -> int:
    return (time + STAMP_SLACK) // WINDOW


def average(rows: list[Values]) -> Values:
    if len(rows) == 1:
        return rows[0]
    means = {}
    for signal in dict.fromkeys(signal for row in rows for signal in row):
        known = [row[signal] for row in rows if math.isfinite(row.get(signal, math.nan))]
        if len(known) < 2:
            means[signal] = known[0] if known else math.nan
        elif signal in ANGLES:
            east = sum(math.sin(math.radians(angle)) for angle in known)
            north = sum(math.cos(math.radians(angle)) for angle in known)
            means[signal] = math.degrees(math.atan2(east, north)) % 360
        else:
            means[signal] = sum(known) / len(known)
    return means


@dataclass(slots=True)
class _Layout:
    """The times that came with one set of signals: a known time may still bring new ones."""

    signals: list[str]
    times: Stamps = field(default_factory=Stamps)


@dataclass(slots=True)
class RowOrder:
    held: dict[int, Values] = field(default_factory=dict)
    # The most recently used last. Forgetting one turns duplicates into late rows, and loses none.
    layouts: list[_Layout] = field(default_factory=list)
    signals: list[str] = field(default_factory=list)
    # What a whole row holds, so that one sent in parts is waited for.
    expected: list[str] = field(default_factory=list)
    recent: list[int] = field(default_factory=list)
    released_slot: int = -1
    newest: int = 0

    def add(self, rows: Rows, counts: Counts, reorder: int) -> Rows:
        """Take rows in. Returns those that came too late to score, which history still keeps."""
        new = [name for name in rows.columns if name not in self.signals]
        self.signals += new[: _MOST_SIGNALS - len(self.signals)]
        names = [name for name in rows.columns if name not in new or name in self.signals]
        layout, late = self._layout_of(names), []
        columns = [rows.columns[name].tolist() for name in names]
        for time, *row in zip(rows.times.tolist(), *columns, strict=True):
            values = dict(zip(names, row, strict=True))
            known = self._signals_at(time) if time <= self.newest else None
            if known is not None and known.issuperset(names):
                counts.duplicates += 1
                # Faster rows are stored as their mean, which one of them cannot correct.
                if self.newest - time > _CORRECTED_AFTER and self._cadence([]) > WINDOW // 2:
                    late.append((time, values))
                continue
            layout.times.add(time)
            self.newest = max(self.newest, time)
            if slot_of(time) > self.released_slot:
                counts.rows += time not in self.held
                self.held[time] = values | self.held[time] if time in self.held else values
                continue
            late.append((time, values))
            counts.late += 1
            if (self.released_slot - slot_of(time)) * WINDOW <= reorder:
                # Another table runs behind, or rows come faster than was thought: wait next time.
                self.expected = sorted({*self.expected, *names})
                self.recent = sorted({*self.recent, time})[-_REMEMBERED:]
        return Rows.from_records(sorted(late, key=lambda record: record[0]))

    def release(self, reorder: int) -> Rows:
        """Each period that follows on and is whole, or has waited `reorder`."""
        times = sorted(self.held)
        cadence = self._cadence(times)
        released = []
        for slot, group in groupby(times, slot_of):
            stamps = list(group)
            values = average([self.held[time] for time in stamps])
            if self.newest - stamps[-1] < reorder and not self._is_whole(stamps, values, cadence):
                break
            released.append((stamps[0], values))
            for time in stamps:
                del self.held[time]
            self.expected = list(values)
            self.recent = (self.recent + stamps)[-_REMEMBERED:]
            self.released_slot = slot
        if released and cadence > WINDOW:
            # With hourly rows, the one at 23:00 ends its day.
            day_end = (self.released_slot // SLOTS_PER_DAY + 1) * SLOTS_PER_DAY
            if slot_of(self.recent[-1] + cadence) >= day_end and not self.held:
                self.released_slot = day_end - 1
        return Rows.from_records(released)

    def held_values(self, slot: int) -> Values:
        rows = [self.held[time] for time in sorted(self.held) if slot_of(time) == slot]
        return average(rows) if rows else {}

    def _layout_of(self, names: list[str]) -> _Layout:
        signals = sorted(names)
        layout = next((each for each in self.layouts if each.signals == signals), _Layout(signals))
        others = [each for each in self.layouts if each is not layout]
        self.layouts = [*others, layout][-_MOST_LAYOUTS:]
        return layout

    def _signals_at(self, time: int) -> set[str] | None:
        found = [each.signals for each in self.layouts if time in each.times]
        found += [list(self.held[time])] if time in self.held else []
        return set().union(*found) if found else None

    def _cadence(self, held: list[int]) -> int:
        times = self.recent + held
        shortest = min((later - earlier for earlier, later in pairwise(times)), default=WINDOW)
        return shortest if len(times) >= _ROWS_FOR_CADENCE else min(shortest, WINDOW)

    def _is_whole(self, stamps: list[int], values: Values, cadence: int) -> bool:
        reach = cadence * 3 // 2
        # A turbine's very first rows wait too: nothing yet says that no earlier one is coming.
        return (
            bool(self.recent)
            and all(
                later - earlier <= reach for earlier, later in pairwise(self.recent[-1:] + stamps)
            )
            and slot_of(stamps[-1] + reach) > slot_of(stamps[-1])
            and all(name in values for name in self.expected)
        )
