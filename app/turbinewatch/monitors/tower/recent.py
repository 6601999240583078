"""A few figures for each recent window."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.data import Samples, Times
from turbinewatch.times import WINDOW


@dataclass
class Recent:
    times: Times = field(default_factory=lambda: np.empty(0, np.int64))
    rows: Samples = field(default_factory=lambda: np.empty((0, 0), np.float32))

    def add(self, start: int, row: Sequence[float], span: int) -> None:
        first = int(self.times.searchsorted(start + WINDOW - span))
        self.times = np.append(self.times[first:], start)
        new = np.array([row], np.float32)
        self.rows = np.concatenate([self.rows[first:].reshape(-1, len(row)), new])
