"""Samples that were taken evenly but stamped in bursts: by the packet, or to the whole second."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from turbinewatch.data import Mask, Times
from turbinewatch.sources.files.local_time import Stamped
from turbinewatch.sources.files.sampling import SLOWEST_FRAME_STEP
from turbinewatch.times import MINUTE, SECOND

_FEWEST_BURSTS = 4
# Bursts that have stamps of their own and lie further apart are short records, not packets.
_LONGEST_PACKET = 10 * SECOND
# The factor by which a burst's length, or the time to the next, may differ from the usual one.
_STRETCH = 1.4
# The least share of bursts that must be within that factor.
_REGULAR = 0.8


@dataclass
class Bursts:
    """Spaces one stream's samples evenly, in the order of the file."""

    # In nanoseconds: from one burst to the next, and from one sample to the next once spaced.
    period: float
    step: float
    # The last burst, which the next block may continue.
    _held: Stamped | None = None
    _follows_on: bool = False

    @classmethod
    def find(cls, block: Stamped) -> Self | None:
        """None unless the stamps come in brief bursts of one length, at a steady interval."""
        steps = np.diff(block.times)
        if len(steps) < 2 * _FEWEST_BURSTS or (steps < 0).any():
            return None
        # Without the longest steps, which may be gaps in the record.
        longest = np.partition(steps, -_FEWEST_BURSTS + 1)[-_FEWEST_BURSTS + 1]
        mean = float(np.minimum(steps, min(longest, MINUTE)).mean())
        if not np.median(np.append(steps, 0)) <= mean / 4 or not 0 < mean <= SLOWEST_FRAME_STEP:
            return None
        starts = np.append(0, np.flatnonzero(steps > mean) + 1)
        if len(starts) < _FEWEST_BURSTS:
            return None
        sizes, periods = np.diff(starts), np.diff(block.times[starts])
        size, period = float(np.median(sizes)), float(np.median(periods))
        regular = _is_near(sizes, size) & _is_near(periods, period)
        within = steps <= mean
        longest_period = _LONGEST_PACKET if steps[within].any() else MINUTE
        # Rows that are merely repeated are not samples.
        changes = np.count_nonzero(np.nan_to_num(np.diff(block.values, axis=0)), axis=1) > 0
        if regular[1:].mean() < _REGULAR or period > longest_period or changes[within].mean() < 0.2:
            return None
        return cls(period, float(periods[regular].sum() / sizes[regular].sum()))

    def space(self, block: Stamped) -> Stamped:
        """All but the last burst, which comes with the next block or from `finish`."""
        block = Stamped.concatenate([self._held, block]) if self._held else block
        starts = np.append(0, np.flatnonzero(np.abs(np.diff(block.times)) > self.step) + 1)
        self._held = block.take(slice(starts[-1], None))
        return self._spread(block.take(slice(starts[-1])), starts, np.diff(block.times[starts]))

    def finish(self) -> Stamped:
        assert self._held is not None
        return self._spread(self._held, np.array([0, len(self._held.times)]), np.array([0]))

    def _spread(self, block: Stamped, starts: Times, periods: Times) -> Stamped:
        """Each burst fills the time to the next, unless samples are missing there."""
        sizes = np.diff(starts)
        if not len(sizes):
            return block
        adjoins = _is_near(periods, self.period) | ((periods > 0) & (periods < sizes * self.step))
        follows = np.append(self._follows_on, adjoins[:-1])
        self._follows_on = bool(adjoins[-1])
        # A record that starts part-way through a second has only that second's last samples.
        starts_late = adjoins & ~follows & (sizes * self.step < periods - self.step / 2)
        fills = adjoins & ~starts_late & (periods < _STRETCH * sizes * self.step)
        steps = np.where(fills, periods / sizes, self.step)
        lead = np.where(starts_late, periods - sizes * self.step, 0)
        places = np.arange(len(block.times)) - np.repeat(starts[:-1], sizes)
        offsets = np.rint(np.repeat(lead, sizes) + places * np.repeat(steps, sizes))
        times = np.repeat(block.times[starts[:-1]], sizes) + offsets.astype(np.int64)
        return Stamped(block.rows, times, block.values)


def _is_near(values: Times, usual: float) -> Mask:
    return (values > usual / _STRETCH) & (values < usual * _STRETCH)
