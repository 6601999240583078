"""From held-out residuals and a false-alert budget to thresholds."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from turbinewatch.config.temperature import Temperature
from turbinewatch.data import Floats
from turbinewatch.engine.monitors.temperature.inputs import SLOTS_PER_HOUR
from turbinewatch.engine.monitors.temperature.sample import Sample, robust_std

# Days of production over which the excess is averaged: a large one shows soon, a small one late.
WINDOWS = (3, 10, 30)
# The lowest thresholds, as multiples of `min_excess_c`.
_LEAST_EXCESS_TIMES = (3.0, 1.7, 1.0)
# A day's excess is what two thirds of it reach, so the peaks after greasing do not count.
DAY_QUANTILE = 1 / 3
# Most of the budget goes to the long window, which is what finds a slow fault.
_BUDGET_SHARES = (0.03, 0.12, 0.8)
_SURGE_BUDGET_SHARE = 0.05
SURGE_SLOTS = 3 * SLOTS_PER_HOUR
_LEAST_SURGE_TIMES = 6.0
_LEAST_STD_K = 0.1
# In daily standard deviations: how far a day may pull a mean, and a standard deviation.
_PULL_ON_MEAN, _PULL_ON_STD = 3.0, 8.0
# A short record cannot show how much of the daily variance lasts for weeks. So a share is assumed
# and the lowest threshold is doubled, both less and less as the record grows to this many days.
_LASTING_SHARE, _LONG_RECORD_DAYS = 0.4, 240
# Holds the gain near zero unless days differed much in load. In K².
_GAIN_RIDGE = 500.0


def window_mean(days: Floats, day_std: float) -> Floats:
    """The mean along the last axis, in which no single day can stand far from the rest."""
    ordered, count = np.sort(days), days.shape[-1]
    middle, reach = ordered[..., count // 2, None], _PULL_ON_MEAN * day_std
    held = np.minimum(np.maximum(ordered, middle - reach), middle + reach)
    mean: Floats = held.sum(axis=-1) / count
    return mean


@dataclass(frozen=True)
class Scatter:
    """How a healthy temperature strays from its predictor on days that it did not learn from."""

    row_std: float
    day_std: float
    window_stds: tuple[float, float, float]
    # The excess that one day in a hundred keeps up for `SURGE_SLOTS`.
    peak: float
    # What brings a healthy day's `DAY_QUANTILE` up to zero.
    lift: float
    days: int

    def daily_excess(self, sample: Sample, residual: Floats) -> Floats:
        return sample.daily_level(residual, DAY_QUANTILE) + self.lift

    @staticmethod
    def of(sample: Sample, residual: Floats, normal: NDArray[np.bool_]) -> "Scatter":
        """`normal` marks the days of the present hardware."""
        daily = sample.daily_level(residual, DAY_QUANTILE)
        lift = float(np.median(sample.daily_level(residual) - daily))
        day_std = _day_std(daily)
        short, middle, long = (
            float(window_mean(sliding_window_view(daily, window), day_std).std())
            if len(daily) >= 2 * window
            else 0.0
            for window in WINDOWS
        )
        bound = 5 * robust_std(residual)
        row_std = max(float(np.clip(residual, -bound, bound).std()), _LEAST_STD_K)
        peaks = _daily_peaks(sample, residual)
        usual = max(np.quantile(part, 0.99) for part in (peaks, peaks[normal]) if len(part))
        return Scatter(row_std, day_std, (short, middle, long), float(usual), lift, len(daily))


@dataclass(frozen=True)
class HardwareOffset:
    """What fits a predictor to the hardware that is there now."""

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
        offset = float(window_mean(left, _day_std(left)))
        return HardwareOffset(offset, gain, len(left), max(_day_std(left) / scatter.day_std, 1.0))

    def apply(self, expected: Floats) -> Floats:
        return expected * (1 + self.gain) + self.offset


def thresholds(
    scatter: Scatter, baseline: HardwareOffset, config: Temperature, targets: int
) -> list[float]:
    """One for each of `WINDOWS`. Targets get equal parts of the budget."""
    unseen = max(1 - scatter.days / _LONG_RECORD_DAYS, 0.0)
    lasting = _LASTING_SHARE * unseen
    found = []
    for index, window in enumerate(WINDOWS):
        assumed = scatter.day_std * math.sqrt(lasting + (1 - lasting) / window)
        # The baseline is itself the mean of only so many days.
        std = max(scatter.window_stds[index], assumed) * math.sqrt(1 + window / baseline.days)
        per_year = config.false_alerts_per_year * _BUDGET_SHARES[index] / targets
        z = -NormalDist().inv_cdf(min(per_year * window / 365, 0.25))
        least = max(_LEAST_EXCESS_TIMES[index], 1 + unseen) * config.min_excess_c
        found.append(max(z * std * baseline.widening, least))
    return found


def surge_threshold(scatter: Scatter, config: Temperature, targets: int) -> float:
    """Daily peaks are taken to have an exponential tail."""
    days_between = 365 * targets / (config.false_alerts_per_year * _SURGE_BUDGET_SHARE)
    rare = scatter.peak * math.log(days_between) / math.log(100)
    return max(rare, 5 * scatter.row_std, _LEAST_SURGE_TIMES * config.min_excess_c)


def _day_std(daily: Floats) -> float:
    bound, middle = _PULL_ON_STD * robust_std(daily), np.median(daily)
    return max(float(np.clip(daily, middle - bound, middle + bound).std()), _LEAST_STD_K)


def _daily_peaks(sample: Sample, residual: Floats) -> Floats:
    """The highest excess of each day that was kept up for `SURGE_SLOTS`."""
    rows = max(SURGE_SLOTS // int(np.median(sample.steps)), 2)
    kept_up = sliding_window_view(residual, rows).min(axis=1)
    peaks = np.zeros(len(sample.days))
    np.maximum.at(peaks, sample.day_of_row[: len(kept_up)], kept_up)
    return peaks
