"""Weather from a file, to drive the farm in place of its own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import polars as pl

from turbinewatch.data import Floats
from turbinewatch.errors import InputError
from turbinewatch.signals import ANGLES, SIGNALS
from turbinewatch.simulate.noise import Noise
from turbinewatch.simulate.weather import Weather
from turbinewatch.times import WINDOW


@dataclass(frozen=True, eq=False)
class MeasuredWeather:
    """A value of each signal for every ten minutes from `start`. Outside its span, it repeats."""

    start: int
    columns: Mapping[str, Floats]

    @property
    def end(self) -> int:
        return self.start + len(self.columns["wind_speed"]) * WINDOW

    def in_place_of(self, simulated: Weather, steps: Noise) -> Weather:
        index = np.arange(steps.count) + steps.first - self.start // WINDOW
        measured = {name: column.take(index, mode="wrap") for name, column in self.columns.items()}
        return replace(simulated, **measured)


def read_weather(
    path: str | PathLike[str],
    *,
    time: str = "time",
    wind_speed: str = "wind_speed",
    wind_direction: str | None = None,
    ambient_temp: str | None = None,
) -> MeasuredWeather:
    """From the named columns of a CSV file, in m/s, degrees and °C. Times with no zone are UTC.

    Gaps and impossible values are interpolated. A signal that is not named stays simulated.
    """
    given = {
        "wind_speed": wind_speed,
        "wind_direction": wind_direction,
        "ambient_temp": ambient_temp,
    }
    named = {signal: column for signal, column in given.items() if column}
    try:
        table = pl.read_csv(str(path), columns=[time, *named.values()], infer_schema=False)
        stamps = table[time].str.to_datetime(time_unit="ns", time_zone="UTC")
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path} cannot be read as weather: {error}".splitlines()[0]) from None
    table = table.with_columns(stamps.dt.epoch("ns")).drop_nulls(time).sort(time)
    slots = table[time].to_numpy() // WINDOW
    columns = {}
    for signal, column in named.items():
        values = table[column].cast(pl.Float64, strict=False).to_numpy()
        low, high = SIGNALS[signal].possible
        sound = (values >= low) & (values <= high)
        if not sound.any():
            raise InputError(f"column {column!r} of {path} holds no {signal}")
        known = np.unwrap(values[sound], period=360) if signal in ANGLES else values[sound]
        filled = np.interp(np.arange(slots[0], slots[-1] + 1), slots[sound], known)
        columns[signal] = filled % 360 if signal in ANGLES else filled
    return MeasuredWeather(int(slots[0]) * WINDOW, columns)
