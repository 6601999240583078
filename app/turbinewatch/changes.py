"""Finds and dates the changes of level in a short series, such as a few months of daily values.

river's Page-Hinkley test runs afresh over the series each time, so no detector is ever stored.
"""

from typing import Literal

import numpy as np

from turbinewatch.data import Floats

# The values that a test takes in before it may report, which give it the level to compare with.
_FEWEST_BEFORE = 4


def find_changes(
    values: Floats, least: float, evidence: float, mode: Literal["up", "down", "both"] = "both"
) -> list[int]:
    """The index of the first value of each new level. All values must be known.

    Departures from the level so far are summed, each less half of `least`, and a change is found
    when the sum passes `evidence`. A slow ramp is found as a flight of steps.

    >>> find_changes(np.repeat([0.0, 2.0, 0.0], 10), least=1, evidence=2)
    [10, 20]
    """
    # It loads SciPy's statistics, which takes a second. Most processes never need it.
    from river.drift import PageHinkley

    starts = [0]
    while True:
        detector = PageHinkley(_FEWEST_BEFORE + 1, least / 2, evidence, alpha=1.0, mode=mode)
        rest = values[starts[-1] :]
        for count, value in enumerate(rest.tolist(), start=1):
            detector.update(value)
            if detector.drift_detected:
                starts.append(starts[-1] + _date(rest[:count], least))
                break
        else:
            return starts[1:]


def _date(values: Floats, least: float) -> int:
    """Where the sum began to rise. river tells only the value at which it was sure."""
    departures = values - np.cumsum(values) / np.arange(1, len(values) + 1)
    sums = np.cumsum(np.sign(departures[-1]) * departures - least / 2)
    return int(sums[:-1].argmin()) + 1


def began(values: Floats, level: float) -> int:
    """Where a series that is 0 in health rose past `level`, and has not come back since.

    >>> began(np.array([0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 3.0, 4.0]), level=1)
    7
    """
    # Read from the present backwards, the onset is the first lasting fall.
    backwards = np.concatenate([np.full(_LEAD, 2 * level), np.clip(values[::-1], 0, 2 * level)])
    backwards = np.concatenate([backwards, np.zeros(_LEAD)])
    first, *_ = find_changes(backwards, 2 * level, 3 * level, "down")
    return int(np.clip(len(values) + _LEAD - first, 0, len(values) - 1))


_LEAD = 50
