"""The simulated farm: what its gateways would send, and the truth behind it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.errors import InputError
from turbinewatch.simulate.faults import Fault
from turbinewatch.simulate.measured_weather import MeasuredWeather
from turbinewatch.simulate.modes import TowerDesign, Truth
from turbinewatch.simulate.status_log import fault_messages, routine_messages
from turbinewatch.simulate.turbine import SimulatedTurbine
from turbinewatch.status_messages import StatusMessage, once_each
from turbinewatch.times import DAY, SECOND, WINDOW


class Farm:
    """Every value depends on the seed, the turbine's name and the time, and on nothing else.

    Times are nanoseconds since 1970; spans include `start` and exclude `end`. `turbines` is a
    list of names, or a count for T01, T02 and so on. `wander_k` is the standard deviation of the
    slow part of each temperature that no input explains. With `weather`, every turbine stands in
    that same measured weather.
    """

    def __init__(
        self,
        turbines: int | Sequence[str] = 3,
        *,
        seed: int = 0,
        tower: TowerDesign | None = None,
        faults: Iterable[Fault] = (),
        wander_k: float = 0.7,
        weather: MeasuredWeather | None = None,
        hydraulics: bool = False,
    ) -> None:
        if isinstance(turbines, int):
            turbines = [f"T{number:02}" for number in range(1, turbines + 1)]
        self.turbines = tuple(turbines)
        self.tower = tower or TowerDesign()
        self.faults = tuple(faults)
        if unknown := [fault.turbine for fault in self.faults if fault.turbine not in turbines]:
            raise InputError(f"a fault names the turbine {unknown[0]!r}, which the farm lacks")
        if not self.tower.tide and any(fault.signal == "water_level" for fault in self.faults):
            raise InputError("a fault names water_level, which only a tower with a tide sends")
        if not hydraulics and any(fault.kind == "pressure" for fault in self.faults):
            raise InputError("a pressure fault needs a farm with hydraulics=True")
        self._simulated = {
            name: SimulatedTurbine(
                name, seed, self.tower, wander_k, self.faults, weather, hydraulics
            )
            for name in self.turbines
        }

    def config_tables(self) -> dict[str, Any]:
        """The tables of a fleet.toml for this farm."""
        return {"tower": self.tower.table()}

    def rows(self, turbine: str, start: int, end: int) -> Rows:
        """The SCADA rows that are stamped within the span."""
        return self._simulated[turbine].rows(_first_window(start), _first_window(end))

    def events(self, turbine: str, start: int, end: int) -> list[StatusMessage]:
        """The status messages of the span, in order. `batches` leaves them out."""
        rows = self._simulated[turbine].rows(start // WINDOW - 1, _first_window(end))
        faults = (fault for fault in self.faults if fault.turbine == turbine)
        every = (*routine_messages(turbine, rows), *fault_messages(faults))
        return once_each(message for message in every if start <= message.time < end)

    def truth(self, turbine: str, start: int, end: int) -> Truth:
        """The true modes of the windows that begin within the span."""
        return self._simulated[turbine].truth(_first_window(start), _first_window(end))

    def frames(self, turbine: str, start: int, end: int) -> tuple[Frame, Frame]:
        """Wind at 1 Hz, and the tower's acceleration."""
        if end <= start:
            raise InputError("a span must end after it starts")
        first = start // WINDOW
        windows = [self._simulated[turbine].window(w) for w in range(first, _first_window(end))]
        winds, accelerations = zip(*windows, strict=True)
        wind = Frame(first * WINDOW, 1.0, ("wind_speed",), np.hstack(winds))
        tower = Frame(wind.start, self.tower.rate_hz, self.tower.channels, np.hstack(accelerations))
        return _within(wind, start, end), _within(tower, start, end)

    def batches(
        self, start: int, end: int, *, frames: bool = False, step: int | None = None
    ) -> Iterator[Batch]:
        """A batch for each turbine and step, in time order. A row comes once its period is over.

        A step is a day, or ten minutes with `frames`, unless it is given.
        """
        step = step or (WINDOW if frames else DAY)
        for since in range(start, end, step):
            until = min(since + step, end)
            for name, simulated in self._simulated.items():
                batch = Batch(name)
                if frames:
                    batch.frames = [f for f in self.frames(name, since, until) if f.samples.size]
                first, last = max(since // WINDOW, _first_window(start)), until // WINDOW
                if first < last:
                    batch.rows = [simulated.rows(first, last)]
                if batch.frames or batch.rows:
                    yield batch


def _first_window(time: int) -> int:
    """The first window that begins at or after this time."""
    return -(-time // WINDOW)


def _within(frame: Frame, start: int, end: int) -> Frame:
    first, last = (
        math.ceil((t - frame.start) * frame.rate_hz / SECOND - 1e-6) for t in (start, end)
    )
    samples = np.ascontiguousarray(frame.samples[:, first:last])
    begins = frame.start + round(first * SECOND / frame.rate_hz)
    return Frame(begins, frame.rate_hz, frame.channels, samples)
