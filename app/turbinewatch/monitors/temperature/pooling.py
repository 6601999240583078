"""The healthy scatter of a kind of signal, from all of a group's turbines and siblings.

One sensor's year is a poor sample: it may have been unusually calm, or faulty already.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from turbinewatch.monitors.temperature.calibration import Scatter, daily_std
from turbinewatch.monitors.temperature.siblings import sibling_gaps

_FEWEST_DAYS = 14
# Siblings are compared if their gap scatters by less than this share of the model's error.
_STEADIER = 0.75
# A fault widens the gap between siblings many times over, so the lower quartile is taken as the
# healthy scatter.
_CALM_QUANTILE = 0.25


@dataclass(frozen=True)
class PooledScatter:
    """In kelvin."""

    # Medians over the group.
    row_std: float
    day_std: float
    # Of the daily gap to the warmest sibling; None unless that is steadier than the model.
    sibling_std: float | None = None

    @staticmethod
    def of(scatters: Sequence[Scatter], sibling_stds: Sequence[float]) -> "PooledScatter":
        day_stds, gap_std = [scatter.day_std for scatter in scatters], None
        if sibling_stds:
            calm_gap = float(np.quantile(sibling_stds, _CALM_QUANTILE))
            if calm_gap < _STEADIER * np.quantile(day_stds, _CALM_QUANTILE):
                gap_std = calm_gap
        row_std = median(scatter.row_std for scatter in scatters)
        return PooledScatter(row_std, median(day_stds), gap_std)


def sibling_stds(excesses: Mapping[str, Mapping[int, float]]) -> dict[str, float]:
    """From one turbine's held-out excesses, by signal and day."""
    gaps: defaultdict[str, list[float]] = defaultdict(list)
    for day in sorted(set().union(*excesses.values())):
        on_day = {signal: days[day] for signal, days in excesses.items() if day in days}
        for signal, gap in sibling_gaps(on_day).items():
            gaps[signal].append(gap)
    return {
        signal: daily_std(np.array(own)) for signal, own in gaps.items() if len(own) >= _FEWEST_DAYS
    }
