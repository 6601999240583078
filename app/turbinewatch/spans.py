"""Sets of times and of intervals that stay small, however long a turbine runs."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field

_MOST_SPANS = 256
_MOST_RUNS = 2048


@dataclass(slots=True)
class Spans:
    """Disjoint intervals `[starts[i], ends[i])`, in order."""

    starts: list[int] = field(default_factory=list)
    ends: list[int] = field(default_factory=list)

    def add(self, start: int, end: int, bridge: int) -> None:
        """Add an interval, joining it to those no further away than `bridge`."""
        first = bisect_left(self.ends, start - bridge)
        last = bisect_right(self.starts, end + bridge)
        if first < last:
            start, end = min(start, self.starts[first]), max(end, self.ends[last - 1])
        self.starts[first:last] = [start]
        self.ends[first:last] = [end]

    def gaps(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """The parts of `[start, end)` that are not covered."""
        for index in range(bisect_right(self.ends, start), bisect_left(self.starts, end)):
            if self.starts[index] > start:
                yield start, self.starts[index]
            start = self.ends[index]
        if start < end:
            yield start, end

    def covers(self, start: int, end: int) -> bool:
        return next(self.gaps(start, end), None) is None

    def touches(self, start: int, end: int) -> bool:
        return bisect_right(self.ends, start) < bisect_right(self.starts, end)

    def time_after(self, start: int, length: int) -> int | None:
        """The time by which `length` has been covered since `start`; None if it has not."""
        for index in range(bisect_right(self.ends, start), len(self.ends)):
            first = max(start, self.starts[index])
            if self.ends[index] - first >= length:
                return first + length
            length -= self.ends[index] - first
        return None

    def coarsen(self, before: int) -> None:
        """Once there are too many intervals, close the smallest gaps among the older ones."""
        settled = bisect_left(self.starts, before)
        if settled > _MOST_SPANS:
            by_size = sorted(range(1, settled), key=lambda i: self.starts[i] - self.ends[i - 1])
            for index in sorted(by_size[: settled - _MOST_SPANS // 2], reverse=True):
                del self.starts[index], self.ends[index - 1]


@dataclass(slots=True)
class Stamps:
    """A set of times, held as evenly spaced runs. The oldest runs are forgotten."""

    firsts: list[int] = field(default_factory=list)
    lasts: list[int] = field(default_factory=list)
    steps: list[int] = field(default_factory=list)

    def __contains__(self, time: int) -> bool:
        run = bisect_right(self.firsts, time) - 1
        return (
            run >= 0
            and time <= self.lasts[run]
            and (time - self.firsts[run]) % self.steps[run] == 0
        )

    def add(self, time: int) -> None:
        """Add a time that is not in the set."""
        run = bisect_right(self.firsts, time) - 1
        if run >= 0:
            first, last, step = self.firsts[run], self.lasts[run], self.steps[run]
            if time < last:
                self.lasts[run] = time - (time - first) % step
                self._insert(run + 1, self.lasts[run] + step, last, step)
            elif first == last or time - last == step:
                self.lasts[run], self.steps[run] = time, time - last
                return
        self._insert(run + 1, time, time, 1)
        while len(self.firsts) > _MOST_RUNS:
            del self.firsts[0], self.lasts[0], self.steps[0]

    def _insert(self, run: int, first: int, last: int, step: int) -> None:
        self.firsts.insert(run, first)
        self.lasts.insert(run, last)
        self.steps.insert(run, step)
