"""From the wall clock to UTC, through the hours that spring skips and autumn repeats."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Mask, Times
from turbinewatch.errors import InputError
from turbinewatch.times import DAY, HOUR, MINUTE, SECOND, to_datetime

# Clocks change on a quarter of an hour.
_QUARTER = 15 * MINUTE
# Months in which clocks go back and forward, in either hemisphere.
_AUTUMN, _SPRING = (4, 10, 11), (3, 9, 10)
_SET_ZONE = 'set timezone under [source], such as "Europe/Paris"'
_DROP = 'clock_change = "drop" under [source] leaves such rows out'


@dataclass(frozen=True)
class Stamped:
    """One turbine's rows, in the order of the file."""

    # Their numbers in the file, for messages.
    rows: NDArray[np.uint32]
    times: Times
    values: Floats

    def take(self, which: Mask | NDArray[np.intp] | slice) -> "Stamped":
        return Stamped(self.rows[which], self.times[which], self.values[which])

    @staticmethod
    def concatenate(blocks: Sequence["Stamped"]) -> "Stamped":
        parts = [(block.rows, block.times, block.values) for block in blocks]
        return Stamped(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def offsets(wall: Times, zone: tzinfo) -> tuple[Times, Times]:
    """The offset before and after a change of the clocks; the two are equal away from one."""
    days, which = np.unique(wall // DAY, return_inverse=True)
    starts, ends = _offsets_at((days - 1) * DAY, zone), _offsets_at((days + 2) * DAY, zone)
    before = starts[which]
    after = before.copy()
    near = np.flatnonzero((starts != ends)[which])
    quarters, which = np.unique(wall[near] // _QUARTER, return_inverse=True)
    for fold, found in enumerate((before, after)):
        found[near] = _offsets_at(quarters * _QUARTER, zone, fold)[which]
    return before, after


def _offsets_at(wall: Times, zone: tzinfo, fold: int = 0) -> Times:
    moments = (to_datetime(time).replace(tzinfo=zone, fold=fold) for time in wall.tolist())
    seconds = [(moment.utcoffset() or timedelta()) // timedelta(seconds=1) for moment in moments]
    return np.array(seconds, np.int64) * SECOND


class LocalTime:
    """Converts one turbine's rows of one file. Those of a repeated hour wait until the end."""

    def __init__(self, place: str, zone: tzinfo, end_stamped: bool, drop: bool) -> None:
        self._place, self._zone, self._end_stamped, self._drop = place, zone, end_stamped, drop
        self._waiting: list[Stamped] = []
        # Outside the repeated hour: how often the time rises, falls or repeats from row to row.
        self._rises = self._falls = self._repeats = 0
        self._earliest = 2**62
        self._latest = 0

    def convert(self, block: Stamped, zoned: Mask) -> Stamped:
        before, after = self._offsets(block.times)
        before[zoned] = after[zoned] = 0
        skipped, repeated = before < after, before > after
        if skipped.any() and not self._drop:
            raise InputError(
                f"{self._describe(block.take(skipped))} does not exist in {self._zone}, whose "
                f"clocks skip that hour; check timezone and stamp. Or {_DROP}"
            )
        if repeated.any():
            self._waiting.append(block.take(repeated))
        clear = before == after
        if clear.any():
            steps = np.diff(block.times[clear])
            self._rises += int((steps > 0).sum())
            self._falls += int((steps < 0).sum())
            self._repeats += int((steps == 0).sum())
            self._earliest = min(self._earliest, block.times[clear].min())
            self._latest = max(self._latest, block.times[clear].max())
        return Stamped(block.rows, block.times - before, block.values).take(clear)

    def finish(self) -> Iterator[Stamped]:
        if not self._waiting:
            return
        waiting = Stamped.concatenate(self._waiting)
        if self._falls > self._rises:
            waiting = waiting.take(slice(None, None, -1))
        # The repeated hours of different years are far more than a month apart.
        for night in np.unique(waiting.times // (30 * DAY)):
            block = waiting.take(waiting.times // (30 * DAY) == night)
            if self._repeats or self._second_pass(block.times) is None:
                whole_rows = np.column_stack([block.times, block.values.view(np.int64)])
                block = block.take(np.sort(np.unique(whole_rows, axis=0, return_index=True)[1]))
            second = self._second_pass(block.times)
            if second is not None:
                before, after = self._offsets(block.times)
                yield replace(block, times=block.times - np.where(second, after, before))
            elif not self._drop:
                raise InputError(
                    f"{self._describe(block)} comes twice in {self._zone}, and the order of the "
                    f"rows does not show which is meant; export times with offsets. Or {_DROP}"
                )

    def _offsets(self, wall: Times) -> tuple[Times, Times]:
        before, after = offsets(wall, self._zone)
        if self._end_stamped:
            # A period that ends as the clocks change may be stamped by the old clock or the new.
            old, new = offsets(wall - 1, self._zone)
            after = np.where((before < after) & (old == new), before, after)
            before = np.where(old > new, old, before)
        return before, after

    def _second_pass(self, wall: Times) -> Mask | None:
        """Which rows come after the clocks went back, if their order shows it."""
        if min(self._rises, self._falls) > 0.1 * max(self._rises, self._falls) + 1:
            return None
        steps = np.diff(wall)
        back, same = np.flatnonzero(steps < 0), steps == 0
        if len(back) == 1 and not same.any():
            return np.arange(len(wall)) > int(back[0])
        if len(back) or (same[1:] & same[:-1]).any():
            return None
        # Sorted by the wall clock, or the hour is there only once.
        second = np.concatenate([[False], same])
        if self._end_stamped:
            second |= (np.equal(*offsets(wall, self._zone))) & ~np.append(same, False)
        if same.any() or self._earliest < wall[0]:
            return second
        return np.ones(len(wall), np.bool_) if self._latest > wall[-1] else None

    def _describe(self, block: Stamped) -> str:
        return f"{self._place}: row {block.rows[0]}: {to_datetime(block.times[0]):%Y-%m-%d %H:%M}"


def check_not_local(place: str, block: Stamped) -> str | None:
    """For times taken to be UTC. Refuses a repeated autumn hour, and remarks on a skipped one."""
    if (np.diff(block.times) <= 0).any():
        block = block.take(np.argsort(block.times, kind="stable"))
        differs = (np.abs(np.diff(block.values, axis=0)) > 0).any(axis=1)
        twice = block.take(np.flatnonzero((np.diff(block.times) == 0) & differs) + 1)
        for day in np.unique(twice.times // DAY).tolist():
            night = twice.take(twice.times // DAY == day)
            if HOUR / 2 <= np.ptp(night.times) <= HOUR and _is_changing(night.times[-1], _AUTUMN):
                raise InputError(
                    f"{place}: row {night.rows[0]}: an hour of {to_datetime(day * DAY):%Y-%m-%d} "
                    f"comes twice, as in local time; {_SET_ZONE}"
                )
    steps = np.diff(block.times)
    skips = (steps[1:] == steps[:-1] + HOUR) & (block.times[2:] % HOUR == 0)
    for time in block.times[2:][skips].tolist():
        if _is_changing(time, _SPRING):
            return (
                f"{place}: read as UTC, but an hour of {to_datetime(time):%Y-%m-%d} is missing, "
                f"as in local time; if it is, {_SET_ZONE}"
            )
    return None


def _is_changing(wall: int, months: tuple[int, ...]) -> bool:
    """Whether clocks somewhere may change then: in the small hours of a Sunday."""
    moment = to_datetime(wall)
    return moment.weekday() == 6 and moment.month in months and wall % DAY <= 4 * HOUR
