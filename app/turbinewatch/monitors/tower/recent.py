"""A few figures for each recent window, and a mean of them that outliers do not move."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.data import Floats, Samples, Times
from turbinewatch.times import WINDOW

# A value this many deviations out has no weight left.
_REJECTED_AT = 5.0
MAD_TO_STD = 1.4826


@dataclass
class Recent:
    times: Times = field(default_factory=lambda: np.empty(0, np.int64))
    rows: Samples = field(default_factory=lambda: np.empty((0, 0), np.float32))

    def add(self, start: int, row: Sequence[float], span: int) -> None:
        first = int(self.times.searchsorted(start + WINDOW - span))
        self.times = np.append(self.times[first:], start)
        new = np.array([row], np.float32)
        self.rows = np.concatenate([self.rows[first:].reshape(-1, len(row)), new])

    def widened(self, filling: Sequence[float]) -> "Recent":
        """With further columns, which hold these values."""
        more = np.tile(np.array(filling, np.float32), (len(self.times), 1))
        return Recent(self.times, np.hstack([self.rows, more]))


def median(values: Floats) -> float:
    """Several times as fast as NumPy's on a short array."""
    ordered = np.sort(values)
    return float(ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2


def tukey_weight(deviations: Floats) -> Floats:
    """Tukey's weight for values this many standard deviations out."""
    return np.maximum(1 - (deviations / _REJECTED_AT) ** 2, 0.0) ** 2


def robust_weights(
    values: Floats, variances: Floats, shared: Floats | float = 0.0
) -> tuple[Floats, float]:
    """Weights that sum to 1, and the error of the weighted mean.

    The error follows the values' own scatter where that exceeds what `variances` promise.
    `shared` is a further variance that lowers the weights, and is left out of the error.
    """
    stds, centre = np.sqrt(variances), median(values)
    excess = max(MAD_TO_STD * median(np.abs(values - centre) / stds), 1.0)
    for _ in range(2):
        weights = (tukey_weight((values - centre) / (excess * stds)) + 1e-12) / (variances + shared)
        weights /= weights.sum()
        centre = float(weights @ values)
    return weights, excess * float(np.sqrt(weights**2 @ variances))
