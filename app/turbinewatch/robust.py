"""A centre, a scatter and weights that outliers do not move. All values must be known."""

import numpy as np

from turbinewatch.data import Floats

# A Gaussian's standard deviation over its median absolute deviation.
_MAD_TO_STD = 1.4826
# A value this many deviations out has no weight left.
_REJECTED_AT = 5.0


def median(values: Floats) -> float:
    """Several times as fast as NumPy's on a short array."""
    ordered, count = np.sort(values), len(values)
    return float(ordered[count // 2] + ordered[(count - 1) // 2]) / 2


def robust_std(values: Floats, centre: float | None = None) -> float:
    """The standard deviation about `centre`, or else about the median.

    >>> robust_std(np.array([1.0, 2.0, 3.0, 4.0, 1000.0]))
    1.4826
    """
    return _MAD_TO_STD * median(np.abs(values - (median(values) if centre is None else centre)))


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
    excess = max(robust_std((values - centre) / stds, centre=0.0), 1.0)
    for _ in range(2):
        weights = (tukey_weight((values - centre) / (excess * stds)) + 1e-12) / (variances + shared)
        weights /= weights.sum()
        centre = float(weights @ values)
    return weights, excess * float(np.sqrt(weights**2 @ variances))
