"""The model that the paper compares with: a NARX network with 3 wind lags and 1 output lag."""

import numpy as np
from numpy.typing import ArrayLike

from turbinewatch.data import Floats
from turbinewatch.methods.langevin.moments import with_wind
from turbinewatch.methods.network import Network, fit_network

NARX_INPUTS = 4
_HIDDEN = 25
_MOST_EPOCHS = 40


def fit_tower_narx(values: ArrayLike, wind_ms: ArrayLike, most_samples: int = 40_000) -> Network:
    """Train 25 sigmoid units on a 1 Hz record, or on samples spread evenly over a long one.

    The network predicts a mean, so its output swings less than the tower does.
    """
    series, wind = with_wind(values, wind_ms)
    usable = np.isfinite(series + wind)
    known = np.flatnonzero(usable[3:] & usable[2:-1] & usable[1:-2] & usable[:-3]) + 3
    times = known[:: max(1, -(-len(known) // most_samples))]
    inputs = np.column_stack([series[times - 1], *(wind[times - lag] for lag in (1, 2, 3))])
    return fit_network(
        inputs, series[times], hidden=_HIDDEN, activation="sigmoid", max_epochs=_MOST_EPOCHS
    )


def predict_tower_narx(network: Network, values: ArrayLike, wind_ms: ArrayLike) -> Floats:
    """Each value from the measured one before it and three wind speeds; NaN if one is missing."""
    series, wind = with_wind(values, wind_ms)
    inputs = np.full((len(series), NARX_INPUTS), np.nan)
    inputs[1:, 0] = series[:-1]
    for lag in (1, 2, 3):
        inputs[lag:, lag] = wind[:-lag]
    return network.predict(inputs)
