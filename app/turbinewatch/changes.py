"""Finds and dates the changes of level in a short series, such as a few months of daily values.

river's Page-Hinkley test runs afresh over the series each time, so no detector is ever stored.
"""

from typing import Literal

import numpy as np

from turbinewatch.data import Floats

# The values that a test takes in before it may report, which give it the level to compare with.
_FEWEST_BEFORE = 4
# The values after a report that help to date the change.
_HINDSIGHT = 7
# `began` puts this many values of a plain fault, and of plain health, on either side of a series.
_PADDING = 50


def find_changes(
    values: Floats, least: float, evidence: float, mode: Literal["down", "both"] = "both"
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
        for place, value in enumerate(rest.tolist()):
            detector.update(value)
            if detector.drift_detected:
                starts.append(starts[-1] + _best_step(rest[: place + 1 + _HINDSIGHT], place))
                break
        else:
            return starts[1:]


def _best_step(values: Floats, latest: int) -> int:
    """river tells when it became sure of a change. This is where, up to then, a step fits best."""
    before = np.arange(1, latest + 1)
    sums = np.cumsum(values - values.mean())[:latest]
    return int(before[(sums**2 / (before * (len(values) - before))).argmax()])


def began(values: Floats, level: float) -> int:
    """Where a series that is 0 in health rose past `level`, not to come back but for a moment.

    >>> began(np.array([0.0, 3.0, 0.0, 0.0, 0.0, 0.0, 2.0, 3.0, 0.0, 3.0, 4.0, 4.0]), level=1)
    6
    """
    is_past = values >= level
    first = int(is_past.argmax())
    if is_past[first:].all():
        return first
    # Clipped, so that how far it has since risen does not move the date.
    shares = np.clip((values - level) / (abs(level) or 1e-9), -1.0, 0.5)
    # Read from the present backwards, the onset is the first lasting fall.
    backwards = np.concatenate([np.full(_PADDING, 0.5), shares[::-1], np.full(_PADDING, -1.0)])
    fall = find_changes(backwards, least=1.5, evidence=1.5, mode="down")[0]
    return int(np.clip(len(values) + _PADDING - fall, 0, len(values) - 1))
