"""The recent wind and SCADA that windows are joined with."""

from dataclasses import dataclass, field

import numpy as np

from turbinewatch.angles import circular_mean
from turbinewatch.data import Rows, Samples
from turbinewatch.engine.events import Conditions, Trace
from turbinewatch.signals import ANGLES, SIGNALS
from turbinewatch.times import WINDOW, WINDOW_S

# How many windows wind frames may run ahead of the tower's, or wait for lagging SCADA.
_WINDOWS_AHEAD = 80
_ANY_VALUE = (-1e30, 1e30)
# These, and the wind, are kept for each second of a window.
SPEEDS = ("rotor_speed", "generator_speed")


def _possible(signal: str) -> tuple[float, float]:
    return SIGNALS[signal].possible if signal in SIGNALS else _ANY_VALUE


@dataclass(frozen=True, slots=True)
class FrameConditions:
    """What frames say of the operating conditions in one window."""

    means: dict[str, float]
    wind_1hz: Samples | None = None
    speeds_1hz: dict[str, Samples] = field(default_factory=dict)

    def joined(self, late: "FrameConditions") -> "FrameConditions":
        means, own, seconds = late.means | self.means, self._by_second, late._by_second
        for signal, values in own.items():
            if signal in seconds:
                values = np.where(np.isnan(values), seconds[signal], values)
                means[signal] = float(values[~np.isnan(values)].astype(np.float64).mean())
            seconds[signal] = values
        return FrameConditions(means, seconds.pop("wind_speed", None), seconds)

    @property
    def _by_second(self) -> dict[str, Samples]:
        return self.speeds_1hz | ({} if self.wind_1hz is None else {"wind_speed": self.wind_1hz})


def conditions_of(start: int, framed: FrameConditions, row: dict[str, float]) -> Conditions:
    means = dict(framed.means)
    for signal, value in row.items():
        low, high = _possible(signal)
        if low <= value <= high:
            means[signal] = value
    return Conditions(start, means, framed.wind_1hz, speeds_1hz=framed.speeds_1hz)


@dataclass(slots=True)
class Context:
    rows: Rows = field(default_factory=Rows.empty)
    wind: dict[int, Samples] = field(default_factory=dict)
    frame_means: dict[int, dict[str, float]] = field(default_factory=dict)
    # What no waiting window needs any longer, until the engine takes it.
    released: dict[int, FrameConditions] = field(default_factory=dict)
    speeds: dict[int, dict[str, Samples]] = field(default_factory=dict)

    def add_rows(self, rows: Rows, signals: frozenset[str], most: int) -> None:
        wanted = Rows(rows.times, {n: c for n, c in rows.columns.items() if n in signals})
        self.rows = Rows.concatenate([self.rows.take(slice(-most, None)), wanted])

    def amend_rows(self, changed: Rows, signals: frozenset[str], most: int) -> None:
        self.rows = self.rows.take(~np.isin(self.rows.slots, changed.slots))
        self.add_rows(changed, signals, most)
        self.rows = self.rows.take(np.argsort(self.rows.times)[-most:])

    def add_trace(self, signal: str, start: int, trace: Trace) -> None:
        low, high = _possible(signal)
        sound = (trace.samples >= low) & (trace.samples <= high)
        if not sound.any():
            return
        known = trace.samples[sound].astype(np.float64)
        mean = circular_mean(known) if signal in ANGLES else float(known.mean())
        course = {}
        if signal in ("wind_speed", *SPEEDS):
            places = np.flatnonzero(sound) if trace.places is None else trace.places[sound]
            seconds = (places / trace.rate_hz).astype(np.intp)
            totals = np.bincount(seconds, known, WINDOW_S)
            with np.errstate(invalid="ignore"):
                course[signal] = (totals / np.bincount(seconds, None, WINDOW_S)).astype("f4")
        late = FrameConditions({signal: mean}, course.pop("wind_speed", None), course)
        joined = self.framed(start).joined(late)
        self.frame_means[start] = joined.means
        if joined.wind_1hz is not None:
            self.wind[start] = joined.wind_1hz
        if joined.speeds_1hz:
            self.speeds[start] = joined.speeds_1hz

    def framed(self, start: int) -> FrameConditions:
        means, speeds = self.frame_means.get(start, {}), self.speeds.get(start, {})
        return FrameConditions(means, self.wind.get(start), speeds)

    def conditions(self, start: int, unreleased: dict[str, float]) -> Conditions:
        """`unreleased` is the period's row if it is still waiting for earlier ones."""
        values = unreleased
        for index in np.flatnonzero(self.rows.slots == start // WINDOW):
            values = {name: float(column[index]) for name, column in self.rows.columns.items()}
        return conditions_of(start, self.framed(start), values)

    def forget(self, before: int) -> None:
        if len(self.rows) and self.rows.times[0] + WINDOW <= before:
            self.rows = self.rows.take(self.rows.slots >= before // WINDOW)
        starts = sorted(self.frame_means)
        for index, start in enumerate(starts):
            if start < before or index < len(starts) - _WINDOWS_AHEAD:
                earlier = self.released.get(start, FrameConditions({}))
                self.released[start] = earlier.joined(self.framed(start))
                del self.frame_means[start]
                self.wind.pop(start, None)
                self.speeds.pop(start, None)

    def take_released(self) -> dict[int, FrameConditions]:
        released, self.released = self.released, {}
        return released
