"""The healthy scatter of a kind of signal, from all of a group's turbines and siblings.

One sensor's year is a poor sample: it may have been unusually calm, or faulty already.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np

from turbinewatch.engine.monitors.temperature.calibration import Scatter, daily_std
from turbinewatch.engine.monitors.temperature.siblings import sibling_gaps

_FEWEST_DAYS = 14


@dataclass(frozen=True)
class PooledScatter:
    """Medians over the group, in kelvin."""

    row_std: float
    day_std: float
    # Of the daily gap to the warmest sibling; None for a signal that has none.
    sibling_std: float | None = None

    @staticmethod
    def of(scatters: Sequence[Scatter], sibling_stds: Sequence[float]) -> "PooledScatter":
        return PooledScatter(
            median(scatter.row_std for scatter in scatters),
            median(scatter.day_std for scatter in scatters),
            median(sibling_stds) if sibling_stds else None,
        )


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
