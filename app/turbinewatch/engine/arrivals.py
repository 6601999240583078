"""Which data time each of a turbine's sources has covered, for the alerting layer."""

import numpy as np

from turbinewatch.alerting.coverage import BRIDGED
from turbinewatch.alerting.sources import Arrivals, Interval
from turbinewatch.data import Rows, Times
from turbinewatch.engine.events import Window
from turbinewatch.times import WINDOW


def sound_rows(screened: Rows) -> Rows:
    """Without the rows in which no value is left, as when a dead link repeats itself."""
    is_sound = np.zeros(len(screened), np.bool_)
    for column in screened.columns.values():
        is_sound |= np.isfinite(column)
        if is_sound.all():
            return screened
    return screened.take(is_sound)


def note_rows(arrivals: Arrivals, screened: Rows, sound: Rows) -> None:
    arrivals.heard.setdefault((), []).extend(_intervals(sound.slots))
    arrivals.rows += _intervals(screened.slots[~(screened.column("power") <= 0)])


def note_window(arrivals: Arrivals, channels: tuple[str, ...], window: Window) -> None:
    arrivals.heard.setdefault(channels, []).append((window.start, window.end))


def _intervals(slots: Times) -> list[Interval]:
    found: list[Interval] = []
    for start in (slots * WINDOW).tolist():
        is_joined = found and start - found[-1][1] <= BRIDGED
        found.append((found.pop()[0] if is_joined else start, start + WINDOW))
    return found
