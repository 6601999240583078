"""Rainflow counting by the four-point rule, which can go on from one piece of a series to the next.

With its residue taken as half cycles, it gives the counts of ASTM E1049, section 5.4.4.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from turbinewatch.data import Floats
from turbinewatch.methods.compiled import kernel
from turbinewatch.methods.langevin.cleaning import as_series


class Cycles(NamedTuple):
    # The range of each whole cycle.
    closed: Floats
    # The turning points that no cycle has taken. Their ranges first grow and then shrink.
    residue: Floats

    @property
    def halves(self) -> Floats:
        """The ranges of the half cycles, if the series ends here."""
        return np.abs(self.residue[1:] - self.residue[:-1])

    def damage(self, slope: float) -> float:
        """The sum of every cycle's range to the power of the S-N curve's slope."""
        return float((self.closed**slope).sum() + (self.halves**slope).sum() / 2)

    def bounded(self, most: int) -> "Cycles":
        """With at most this many points in the residue, which must be 4 or more.

        The smaller of its end ranges becomes a whole cycle, again and again. Any larger swing
        before or after the series would close it too.

        >>> count_cycles([-9, 8, -7, 6, -5, 4]).bounded(4)
        Cycles(closed=array([9.]), residue=array([-9.,  8., -7.,  6.]))
        """
        points, closed = self.residue.tolist(), []
        while len(points) > most:
            head, tail = abs(points[1] - points[0]), abs(points[-1] - points[-2])
            closed.append(min(head, tail))
            points = points[2:] if head < tail else points[:-2]
        return Cycles(np.concatenate([self.closed, closed]), np.array(points))


def count_cycles(values: ArrayLike) -> Cycles:
    """NaN is passed over. The residues of consecutive pieces, joined, hold the remaining cycles.

    >>> count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    Cycles(closed=array([4.]), residue=array([-2.,  1., -3.,  5., -4.,  4., -2.]))
    """
    return Cycles(*_close_cycles(_turning_points(as_series(values))))


@kernel
def _turning_points(series: Floats) -> Floats:
    """The first and last values count as turning points."""
    points = np.empty(len(series))
    count, last, was_rising = 0, np.nan, False
    for value in series:
        if value == value and value != last:
            is_rising = value > last
            # With no branch here, since in noise the processor could not predict it.
            count += (count < 2) | (is_rising != was_rising)
            points[count - 1] = value
            last, was_rising = value, is_rising
    return points[:count]


@kernel
def _close_cycles(points: Floats) -> tuple[Floats, Floats]:
    """The start of `points` is overwritten, to serve as the stack of open points."""
    closed = np.empty(len(points) // 2)
    count = size = 0
    for point in points:
        while size >= 3:
            inner = abs(points[size - 1] - points[size - 2])
            before = abs(points[size - 2] - points[size - 3])
            if inner > abs(point - points[size - 1]) or inner > before:
                break
            closed[count] = inner
            count, size = count + 1, size - 2
        points[size] = point
        size += 1
    return closed[:count], points[:size].copy()
