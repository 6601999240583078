"""Conditional moments over the trailing window, in a few blocks that are dropped as they age."""

import math
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.langevin import Moments
from turbinewatch.times import WINDOW

_MOST_BINS_EACH_SIDE = 20


def bins_for(values: Floats) -> tuple[float, float]:
    """Width and reach. Widths are powers of two, so a calm's bins add up to a storm's exactly."""
    reach = float(np.fmax.reduce(np.abs(values), initial=0.0)) or 1.0
    return 2.0 ** math.ceil(math.log2(reach / _MOST_BINS_EACH_SIDE)), reach


@dataclass
class _MomentsBlock:
    start: int
    group: int
    moments: Moments


@dataclass
class TrailingMoments:
    """The moments of each group (a wind bin), never older than the window."""

    blocks: list[_MomentsBlock] = field(default_factory=list)

    def __post_init__(self) -> None:
        # The sum of all blocks but the newest, under the starts of its first and last. Not saved.
        self._closed: tuple[tuple[int, int], Moments] | None = None

    def add(self, start: int, groups: dict[int, Moments], window: int, block_count: int) -> None:
        """Take in the 10 minutes from `start`."""
        span = max(1, window // WINDOW // block_count) * WINDOW
        block_start = start // span * span
        self.blocks = [block for block in self.blocks if block.start >= start + WINDOW - window]
        current = {block.group: block for block in self.blocks if block.start == block_start}
        for group, moments in groups.items():
            if block := current.get(group):
                block.moments = _single_precision(Moments.total([block.moments, moments]))
            else:
                self.blocks.append(_MomentsBlock(block_start, group, _single_precision(moments)))

    def total(self) -> Moments:
        """Where there is one group, and it has a block."""
        *closed, newest = self.blocks
        if not closed:
            return Moments.total([newest.moments])
        key = closed[0].start, closed[-1].start
        if self._closed is None or self._closed[0] != key:
            self._closed = key, Moments.total([block.moments for block in closed])
        return Moments.total([self._closed[1], newest.moments])

    def totals(self) -> dict[int, Moments]:
        groups: dict[int, list[Moments]] = {}
        for block in self.blocks:
            groups.setdefault(block.group, []).append(block.moments)
        return {group: Moments.total(groups[group]) for group in sorted(groups)}


def _single_precision(moments: Moments) -> Moments:
    """Halves the state. The few lag sums stay double, since errors are differences of them."""
    binned = cast(Floats, moments.binned.astype(np.float32))
    return Moments(moments.width, moments.first, binned, moments.lagged.copy())
