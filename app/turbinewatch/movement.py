"""Tells a measurement from a constant and from a counter."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats

_FEWEST_MOVES = 5
# A counter falls only when it is reset, at most once a day.
_LEAST_SHARE = 0.05


@dataclass
class Movement:
    last: float | None = None
    rises: int = 0
    falls: int = 0

    def add(self, values: Floats) -> "Movement":
        known = values[np.isfinite(values)]
        if len(known):
            steps = np.diff(known, prepend=known[0] if self.last is None else self.last)
            self.rises += int((steps > 0).sum())
            self.falls += int((steps < 0).sum())
            self.last = float(known[-1])
        return self

    @property
    def why_left_out(self) -> str | None:
        moves = self.rises + self.falls
        if self.last is None:
            return "has no reading"
        if moves < _FEWEST_MOVES:
            return "is constant"
        if min(self.rises, self.falls) < _LEAST_SHARE * moves:
            return "moves only one way, as a counter does"
        return None
