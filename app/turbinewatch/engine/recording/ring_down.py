"""The ring-down in a recording's samples."""

from collections.abc import Mapping

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Floats, Table
from turbinewatch.engine.directions import is_flag
from turbinewatch.engine.recording.recording import BEFORE, Recording
from turbinewatch.methods.ring_down import RingDown, fit_ring_down
from turbinewatch.times import SECOND

# The blow may begin this long before its peak.
_RISE_S = 10


def on_grid(recording: Recording, channel: str, table: Table) -> Floats:
    """Evenly spaced from the recording's start, with NaN for gaps."""
    per_ns = recording.channels[channel] / SECOND
    grid = np.full(round((recording.end - recording.start) * per_ns) + 1, np.nan)
    places = np.rint((table.times - recording.start) * per_ns).astype(np.intp)
    grid[places.clip(0, len(grid) - 1)] = table.values[:, 0]
    return grid


def top_tables(
    recording: Recording, channels: Mapping[str, Table], settings: Settings
) -> dict[str, Table]:
    """The top's channels that have samples, without the logger's flags."""
    found = {}
    for name in settings.tower.top_channels:
        if name in channels and name in recording.channels:
            table = channels[name]
            found[name] = table.take(~is_flag(table.values[:, 0], name, settings))
    return {name: table for name, table in found.items() if len(table)}


def ring_down_of(
    recording: Recording, channels: Mapping[str, Table], settings: Settings
) -> RingDown | None:
    """Along the line in which the top moves most. Its times count from the recording's start.

    One sensor that is askew to that line sees two modes beat. With two, no heading is needed.
    """
    top = top_tables(recording, channels, settings)
    if not top:
        return None
    rate_hz = recording.channels[next(iter(top))]
    alike = (name for name in top if recording.channels[name] == rate_hz)
    samples = np.array([on_grid(recording, name, top[name]) for name in alike])
    samples -= np.nanmedian(samples, axis=1, keepdims=True)
    whole = samples[:, np.isfinite(samples).all(axis=0)]
    direction = np.linalg.eigh(whole @ whole.T)[1][:, -1]
    return fit_ring_down(direction @ samples, rate_hz, BEFORE / SECOND - _RISE_S)
