"""The probabilistic novelty metric: how likely identified values are to lie in their normal band.

>>> healthy_probability([0.340, 0.330], [0.001, 0.001], 0.336, 0.344).round(3).tolist()
[1.0, 0.0]

The metric is the product of these over parameters, averaged over a window. It has no sign, and a
shift of less than one standard deviation barely moves it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from turbinewatch.data import Floats
from turbinewatch.errors import InputError
from turbinewatch.methods.compiled import kernel

__all__ = ["BAND_STDS", "healthy_probability", "moving_average", "novelty_threshold"]

# Half the width of the published 99 % band, in standard deviations.
BAND_STDS = 2.5758293035489004
_THRESHOLD_QUANTILE = 0.005


def healthy_probability(
    values: ArrayLike, stds: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> Floats:
    """The chance that a Gaussian value lies between the bounds. A std of 0 gives 0 or 1."""
    given = [np.asarray(array, np.float64) for array in (values, stds, lower, upper)]
    try:
        stacked = np.empty((len(given), *np.broadcast(*given).shape))
    except ValueError:
        raise InputError("values, stds and bounds do not have matching shapes") from None
    for row, array in enumerate(given):
        stacked[row] = array
    flat = _probabilities(stacked.reshape(len(given), -1))
    return np.asarray(flat.reshape(stacked.shape[1:]), np.float64)


def moving_average(values: ArrayLike, window: int) -> Floats:
    """The mean of each run of `window` values: `window - 1` fewer than there are values."""
    series = np.asarray(values, np.float64)
    if series.ndim != 1 or window < 1 or not np.isfinite(series).all():
        raise InputError("a moving average needs a finite series and a window of 1 or more")
    totals: Floats = np.concatenate([[0.0], np.cumsum(series)])
    return (totals[window:] - totals[:-window]) / window


def novelty_threshold(probabilities: ArrayLike, window: int = 144) -> float:
    """The 0.5 % quantile of the metric over a healthy period's joint probabilities.

    A short period underestimates the tail, so the threshold is never above the quantile that
    independent values would give.
    """
    series = np.asarray(probabilities, np.float64)
    averages = moving_average(series, window)
    if not len(series):
        raise InputError("a threshold needs at least one probability")
    independent = series.mean() - BAND_STDS * series.std() * math.sqrt(1 / window + 1 / len(series))
    seen = np.quantile(averages, _THRESHOLD_QUANTILE) if len(averages) else 1.0
    return max(min(float(seen), float(independent)), 0.0)


@kernel
def _probabilities(stacked: Floats) -> Floats:
    result = np.empty(stacked.shape[1])
    for i in range(len(result)):
        value, width = stacked[0, i], abs(stacked[1, i]) * math.sqrt(2.0) + 1e-300
        below, above = (stacked[2, i] - value) / width, (stacked[3, i] - value) / width
        result[i] = 0.5 * (math.erf(above) - math.erf(below))
    return result
