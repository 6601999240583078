"""The RMSE of residuals over windows of time, as they arrive.

    >>> import numpy as np
    >>> from turbinewatch.times import DAY, HOUR
    >>> daily = WindowedRmse(length=DAY, step=DAY)
    >>> ends, rmse = daily.update(np.arange(50) * HOUR, np.repeat([3.0, -4.0], [24, 26]))
    >>> (ends // DAY).tolist(), rmse.tolist()
    ([1, 2], [3.0, 4.0])

RMSE has no sign: a component that runs cool scores like one that runs hot.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from turbinewatch.data import Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.methods.compiled import kernel
from turbinewatch.times import DAY

__all__ = ["WindowedRmse"]

_FIRST_MONDAY = 4 * DAY
# Squares are summed as whole numbers, so that the order of summing cannot change a result.
_PER_UNIT = 1e8
_LARGEST_RESIDUAL = 1e3


@dataclass(eq=False)
class WindowedRmse:
    """A window of `length` ends at every `step` of the UTC clock; a week ends on Sunday night.

    With `step` equal to `length` the windows lie back to back, which the SCADA paper calls
    sliding. With a short `step` they overlap, which it calls moving. Times are in nanoseconds. A
    window with fewer than `min_count` residuals gives no value.
    """

    length: int
    step: int
    min_count: int = 1
    # A row for each step still needed: its number, its sum of squares and its count.
    totals: Times = field(default_factory=lambda: np.empty((0, 3), np.int64))

    def __post_init__(self) -> None:
        if not 0 < self.step <= self.length or self.length % self.step or self.min_count < 1:
            raise InputError("a window is a whole number of steps, and needs a residual or more")

    def update(self, times: ArrayLike, residuals: ArrayLike) -> tuple[Times, Floats]:
        """Take later residuals, NaN if unknown. Returns the end and RMSE of each window closed.

        A window closes when a later time arrives, provided that its last step had any.
        """
        at, errors = np.asarray(times, np.int64), np.asarray(residuals, np.float64)
        if at.ndim != 1 or at.shape != errors.shape:
            raise InputError("give one time for each residual")
        steps = (at - _FIRST_MONDAY) // self.step
        errors, span = np.ascontiguousarray(errors), self.length // self.step
        in_order, self.totals, ends, rmse = _add(self.totals, steps, errors, span, self.min_count)
        if not in_order:
            raise InputError("times must not go back")
        return ends * self.step + _FIRST_MONDAY, rmse


@kernel
def _add(
    before: Times, steps: Times, errors: Floats, span: int, min_count: int
) -> tuple[bool, Times, Times, Floats]:
    """Returns whether the steps are in order, the new totals, and the windows that have closed."""
    totals = np.zeros((len(before) + len(steps), 3), np.int64)
    ends, rmse = np.empty(len(steps), np.int64), np.empty(len(steps))
    # The open window is rows `oldest` to `last` of the totals, and has these sums.
    oldest, last, closed = 0, len(before) - 1, 0
    squares = count = 0
    for row in range(len(before)):
        for column in range(3):
            totals[row, column] = before[row, column]
        squares, count = squares + before[row, 1], count + before[row, 2]
    for index, step in enumerate(steps):
        if last >= 0 and step < totals[last, 0]:
            return False, before, ends, rmse
        if last < 0 or step > totals[last, 0]:
            if count >= min_count:
                ends[closed] = totals[last, 0] + 1
                rmse[closed] = np.sqrt(squares / count / _PER_UNIT)
                closed += 1
            last += 1
            totals[last, 0] = step
            while totals[oldest, 0] <= step - span:
                squares, count = squares - totals[oldest, 1], count - totals[oldest, 2]
                oldest += 1
        if np.isfinite(errors[index]):
            square = int(np.rint(min(abs(errors[index]), _LARGEST_RESIDUAL) ** 2 * _PER_UNIT))
            totals[last, 1], totals[last, 2] = totals[last, 1] + square, totals[last, 2] + 1
            squares, count = squares + square, count + 1
    return True, totals[oldest : last + 1].copy(), ends[:closed], rmse[:closed]
