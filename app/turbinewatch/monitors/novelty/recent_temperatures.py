"""The mean temperature of the last days, since the structure lags behind the air."""

import math
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.times import DAY, HOUR

# About how long concrete and soil take to follow the air.
_MEMORY = 2 * DAY


@dataclass(slots=True)
class RecentTemperatures:
    """Exponential means of each temperature, and how much of its memory each has filled."""

    sums: list[float] = field(default_factory=list)
    filled: list[float] = field(default_factory=list)
    until: int = 0

    def follow(self, times: Times, temperatures: Floats) -> tuple[Floats, Floats]:
        """The means and their filled shares, after each row of `temperatures`."""
        count = temperatures.shape[1]
        if len(self.sums) != count:
            self.sums, self.filled = [0.0] * count, [0.0] * count
        found = np.empty((2, len(times), count))
        for row, (time, values) in enumerate(
            zip(times.tolist(), temperatures.tolist(), strict=True)
        ):
            passed, self.until = max(time - self.until, 0), time
            kept, share = math.exp(-passed / _MEMORY), -math.expm1(-min(passed, HOUR) / _MEMORY)
            for column, value in enumerate(values):
                is_known = math.isfinite(value)
                self.sums[column] = kept * self.sums[column] + (share * value if is_known else 0.0)
                self.filled[column] = kept * self.filled[column] + share * is_known
            found[:, row] = self.sums, self.filled
        return found[0] / np.maximum(found[1], 1e-300), found[1]
