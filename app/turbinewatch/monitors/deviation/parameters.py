"""One signal's model, and the rows that it applies to."""

from dataclasses import dataclass

import numpy as np

from turbinewatch.data import Floats, Mask, Rows
from turbinewatch.monitors.deviation.baseline import Baseline
from turbinewatch.signals import find_signal

# In lighter wind a row often holds a start or a stop, and a current is mostly reactive.
_LEAST_LOAD = 0.1


@dataclass(frozen=True)
class SignalModel:
    rated_kw: float
    alone: Baseline
    # Of the signal less each of its siblings.
    beside: dict[str, Baseline]
    # However steady it is, a smaller change raises no alert. None: it is not judged alone.
    least_alone: float | None
    least_beside: float

    @property
    def sibling_scatter(self) -> float:
        return min(baseline.day_scatter for baseline in self.beside.values())

    def problem(self) -> str | None:
        is_sound = all(each.is_well_formed for each in (self.alone, *self.beside.values()))
        return None if is_sound and self.least_beside > 0 else "is damaged: a curve is ill-formed"


def is_producing(rows: Rows, rated_kw: float) -> Mask:
    return rows.column("power") > _LEAST_LOAD * rated_kw


def readings(rows: Rows, signal: str) -> Floats:
    """Without the impossible ones, such as a dropout's 65535."""
    values = rows.column(signal)
    if (known := find_signal(signal)) is None:
        return values
    low, high = known.possible
    values = np.where((low <= values) & (values <= high), values, np.nan)
    # Some makers give -1° as 359°.
    return np.where(values > 180, values - 360, values) if known.unit == "deg" else values
