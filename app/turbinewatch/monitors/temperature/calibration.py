"""From held-out residuals to a temperature's healthy scatter and its level."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.monitors.temperature.sample import Sample
from turbinewatch.robust import robust_std

_LEAST_STD_K = 0.1
# In standard deviations: how far one value may pull a mean, a daily scatter and a row's.
_PULL_ON_MEAN, _PULL_ON_DAY_STD, _PULL_ON_ROW_STD = 3.0, 8.0, 5.0
# Holds the gain near zero unless days differed much in load. In K².
_GAIN_RIDGE = 500.0
_FEW_DAYS, _STDS_TO_TOP_TENTH = 28, 1.28


@dataclass(frozen=True)
class Scatter:
    """How a healthy temperature strays from its predictor on days that it did not learn from."""

    row_std: float
    day_std: float
    days: int

    @staticmethod
    def of(sample: Sample, residual: Floats) -> "Scatter":
        row_std = _bounded(residual, _PULL_ON_ROW_STD * robust_std(residual)).std()
        day_std = daily_std(sample.daily.median(residual))
        return Scatter(max(float(row_std), _LEAST_STD_K), day_std, len(sample.days))


@dataclass(frozen=True)
class HardwareOffset:
    """An offset and a gain that adapt a predictor to the part that is installed now."""

    offset: float
    gain: float
    # The days that it rests on, and how much more they scattered than the predictor's own.
    days: int
    widening: float

    @staticmethod
    def of(expected: Floats, residual: Floats, scatter: Scatter) -> "HardwareOffset":
        """From each day's expectation and excess."""
        centred = expected - expected.mean()
        gain = float(np.clip(centred @ residual / (centred @ centred + _GAIN_RIDGE), -0.3, 0.3))
        left = residual - gain * expected
        std = daily_std(left)
        if len(left) < _FEW_DAYS:
            # Among so few, the warmest days may be a second healthy state and no outliers.
            std = max(std, float(np.quantile(left, 0.9) - left.mean()) / _STDS_TO_TOP_TENTH)
        offset = float(_bounded(left, _PULL_ON_MEAN * std).mean())
        return HardwareOffset(offset, gain, len(left), max(std / scatter.day_std, 1.0))

    def joined(self, other: "HardwareOffset") -> "HardwareOffset":
        """From the days of both."""
        both = [(each.offset, each.gain, each.widening) for each in (self, other)]
        offset, gain, widening = np.average(both, axis=0, weights=(self.days, other.days)).tolist()
        return HardwareOffset(offset, gain, self.days + other.days, widening)

    def apply(self, expected: Floats) -> Floats:
        return expected * (1 + self.gain) + self.offset


def daily_std(daily: Floats) -> float:
    return max(float(_bounded(daily, _PULL_ON_DAY_STD * robust_std(daily)).std()), _LEAST_STD_K)


def _bounded(values: Floats, reach: float) -> Floats:
    middle = float(np.median(values))
    return np.clip(values, middle - reach, middle + reach)
