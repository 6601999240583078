"""A day's mean temperatures, power and air, which the peers can be compared by without a model."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec import Struct

from turbinewatch.data import Floats, Mask, Rows
from turbinewatch.monitors.temperature.air import AMBIENT, LEAST_HOURS
from turbinewatch.times import DAY, HOUR

_LEAST_PRODUCING_HOURS = 6
# Sums are kept as whole thousandths, so they do not depend on how the rows were split.
_PARTS = 1000


class DayMeans(Struct, array_like=True, frozen=True):
    air_c: float | None = None
    # These two are over the rows in production.
    power_kw: float | None = None
    temperatures: dict[str, float] = {}


@dataclass
class DayTotals:
    # By signal: the sum and the number of its readings.
    sums: dict[str, tuple[int, int]] = field(default_factory=dict)
    air: tuple[int, int] = (0, 0)
    # A bit for each hour of the day.
    air_hours: int = 0
    producing_hours: int = 0

    def add(self, rows: Rows, targets: Sequence[str]) -> None:
        air, is_producing = rows.column(AMBIENT), rows.column("power") > 0
        self.air_hours |= _hours(rows, np.isfinite(air))
        self.producing_hours |= _hours(rows, is_producing)
        ((total, count),) = _sums(air[None])
        self.air = self.air[0] + total, self.air[1] + count
        signals = ("power", *targets)
        values = np.array([rows.column(signal) for signal in signals])[:, is_producing]
        for signal, (total, count) in zip(signals, _sums(values), strict=True):
            if count:
                before = self.sums.get(signal, (0, 0))
                self.sums[signal] = before[0] + total, before[1] + count

    def means(self) -> DayMeans:
        has_air = self.air_hours.bit_count() >= LEAST_HOURS
        air_c = self.air[0] / self.air[1] / _PARTS if has_air else None
        if self.producing_hours.bit_count() < _LEAST_PRODUCING_HOURS:
            return DayMeans(air_c)
        # A mean over other rows than the power's would be at another load.
        least = 0.9 * self.sums["power"][1]
        means = {s: total / n / _PARTS for s, (total, n) in sorted(self.sums.items()) if n >= least}
        return DayMeans(air_c, means.pop("power"), means)


def _hours(rows: Rows, which: Mask) -> int:
    return int(np.bitwise_or.reduce(1 << (rows.times[which] % DAY // HOUR)))


def _sums(values: Floats) -> list[tuple[int, int]]:
    """The sum and the count of the known values in each row of the array."""
    is_known = np.abs(values) < 1e9
    totals = np.rint(np.where(is_known, values, 0.0) * _PARTS).astype(np.int64).sum(axis=1)
    return list(zip(totals.tolist(), is_known.sum(axis=1).tolist(), strict=True))
