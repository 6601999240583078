"""What a temperature is predicted from: load and air, each smoothed over several time spans.

No component's temperature is among them, so a fault cannot move its own expectation.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Rows, Times
from turbinewatch.methods.compiled import kernel
from turbinewatch.monitors.temperature.needs import DRIVERS

AIR = ("ambient_temp", "nacelle_temp")
SOURCES = (*DRIVERS, *AIR)
_POWER, _GENERATOR, _ROTOR, _WIND, _AMBIENT, _NACELLE, _POWER_SQUARED, _RUNNING = range(8)
_QUANTITIES = 8

# Each feature is a quantity and a time constant in 10-minute slots. Models store positions in
# this list, so it may only grow at its end.
_FEATURES = [
    *((_RUNNING, slots) for slots in (6, 36)),
    *((_POWER, slots) for slots in (0, 3, 12, 48)),
    *((_POWER_SQUARED, slots) for slots in (3, 12)),
    *((speed, slots) for speed in (_GENERATOR, _ROTOR) for slots in (0, 3, 12)),
    *((_WIND, slots) for slots in (3, 18)),
    *((_AMBIENT, slots) for slots in (0, 6, 24)),
    *((_NACELLE, slots) for slots in (0, 9)),
]
FEATURE_COUNT = len(_FEATURES)
_QUANTITY = np.array([quantity for quantity, _ in _FEATURES])
_KEPT_PER_SLOT = np.array([math.exp(-1 / slots) if slots else 0.0 for _, slots in _FEATURES])
# The signal behind each feature; whether the turbine runs is known from any driver.
FEATURE_SIGNALS = [(*SOURCES, "power", "")[quantity] for quantity, _ in _FEATURES]
IS_AIR = np.array([signal in AIR for signal in FEATURE_SIGNALS])
# Those that are a smoothed power, speed or wind.
IS_DRIVER = np.less(_QUANTITY, len(DRIVERS))

SLOTS_PER_HOUR = 6
_SETTLING_PER_SLOT = math.exp(-1 / SLOTS_PER_HOUR)
# Up to this many missing slots are bridged; more are a gap.
_BRIDGED = 2


@cache
def columns_of(signals: tuple[str, ...]) -> NDArray[np.intp]:
    wanted = {"", *signals}
    return np.flatnonzero([signal in wanted for signal in FEATURE_SIGNALS])


def source_matrix(rows: Rows) -> Floats:
    return np.column_stack([rows.column(signal) for signal in SOURCES])


@dataclass(frozen=True)
class Features:
    values: Floats
    running: NDArray[np.bool_]
    # How far the last stop or gap is forgotten, from 0 to 1.
    settled: Floats
    # The slots that each row stands for: 6 in hourly data.
    steps: Times


@dataclass
class Smoother:
    """The filters' memory between blocks of rows."""

    levels: Floats = field(default_factory=lambda: np.full(FEATURE_COUNT, np.nan))
    # When each quantity was last known, and the spacing of the last two rows.
    seen: Times = field(default_factory=lambda: np.zeros(_QUANTITIES + 1, np.int64))
    settled: float = 0.0

    def advance(self, slots: Times, sources: Floats, limits: Floats) -> Features:
        """`limits` is `Operation.limits`."""
        count = len(slots)
        values = np.empty((count, FEATURE_COUNT))
        out = Features(values, np.zeros(count, np.bool_), np.zeros(count), np.ones(count, np.int64))
        self.settled = _smooth(
            slots, sources, limits, self.levels, self.seen, self.settled,
            out.values, out.running, out.settled, out.steps,
        )  # fmt: skip
        return out


@kernel
def _smooth(
    slots: Times,
    sources: Floats,
    limits: Floats,
    levels: Floats,
    seen: Times,
    settled: float,
    values: Floats,
    running: NDArray[np.bool_],
    settling: Floats,
    steps: Times,
) -> float:
    now = np.empty(_QUANTITIES)
    for i in range(len(slots)):
        driver = 0
        while driver < len(limits) and math.isnan(sources[i, driver] + limits[driver, 0]):
            driver += 1
        if driver == len(limits):
            values[i] = np.nan
            continue
        running[i] = sources[i, driver] > limits[driver, 0]
        elapsed = slots[i] - seen[_RUNNING]
        step = min(elapsed, seen[_QUANTITIES] or 1, SLOTS_PER_HOUR)
        gap = elapsed - step if elapsed - step > _BRIDGED else 0
        seen[_QUANTITIES], steps[i] = elapsed, step
        settled *= _SETTLING_PER_SLOT**gap
        settled = running[i] + (settled - running[i]) * _SETTLING_PER_SLOT ** (elapsed - gap)
        settling[i] = settled

        for source in range(sources.shape[1]):
            now[source] = sources[i, source]
        now[_POWER] = 0.0 if now[_POWER] < 0 else now[_POWER]
        now[_POWER_SQUARED], now[_RUNNING] = now[_POWER] ** 2, running[i]
        # Many exports leave stops out, so a stop has to look the same as a gap: speed counts
        # only while running, and a gap that does not end under load is taken for a stop.
        if not running[i]:
            now[_GENERATOR] = now[_ROTOR] = np.nan
        stop = 0 if sources[i, driver] > limits[driver, 1] else gap
        _follow(now, slots[i], stop, levels, seen, values[i])
    return settled


@kernel
def _follow(now: Floats, slot: int, stop: int, levels: Floats, seen: Times, row: Floats) -> None:
    for j in range(len(levels)):
        quantity = _QUANTITY[j]
        elapsed = slot - seen[quantity]
        if math.isnan(now[quantity]):
            is_air = quantity in (_AMBIENT, _NACELLE)
            row[j] = levels[j] if is_air and elapsed <= SLOTS_PER_HOUR else np.nan
            continue
        if math.isnan(levels[j]):
            levels[j] = now[quantity]
        if stop and quantity in (_POWER, _POWER_SQUARED, _RUNNING):
            levels[j] *= _KEPT_PER_SLOT[j] ** stop
            elapsed -= stop
        levels[j] = now[quantity] + (levels[j] - now[quantity]) * _KEPT_PER_SLOT[j] ** elapsed
        row[j] = levels[j]
    for quantity in range(_QUANTITIES):
        if not math.isnan(now[quantity]):
            seen[quantity] = slot
