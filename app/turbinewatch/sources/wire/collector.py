"""What every wire format shares: the limits, the mapping of names and units, and the batches."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinewatch.config import Config
from turbinewatch.config.settings import ColumnMapping
from turbinewatch.data import Batch, Floats, Frame, Rows, Samples, first_present
from turbinewatch.errors import InputError
from turbinewatch.methods.compiled import kernel
from turbinewatch.names import check_signal_name, check_turbine_name
from turbinewatch.status_messages import LONGEST_CODE, LONGEST_TEXT, StatusMessage
from turbinewatch.times import SECOND, describe_duration, format_time

# A 1 Hz logger whose clock runs a little slow.
LOWEST_RATE_HZ = 0.99
LARGEST_VALUE = float(np.finfo(np.float32).max)
OUT_OF_RANGE = "not a finite number within ±3.4e38"
# The limit on a request's channels and columns together. Each costs far more than a sample.
MOST_SERIES = 500_000


class TooLarge(InputError):
    """A request that may be accepted in smaller parts."""


class ItemError(InputError):
    """A fault in one field of a frame or row. The caller knows which item that is."""

    def __init__(self, field: str, cause: object) -> None:
        super().__init__(f"{field}: {cause}")


@dataclass(frozen=True, slots=True)
class FieldLayout:
    """The sender's fields, the signals that they are, and how their units convert."""

    fields: tuple[str, ...]
    signals: tuple[str, ...]
    # Columns of scales and offsets; None if all are in canonical units already.
    conversion: tuple[Floats, Floats] | None
    # Set if a signal was sent under several of its names: for each signal, which fields it is in.
    merged: tuple[tuple[int, ...], ...] = ()

    def convert(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.conversion is None:
            return values
        scales, offsets = self.conversion
        with np.errstate(over="ignore", invalid="ignore"):
            converted: Floats = values * scales + offsets
        if self.merged:
            return np.array([first_present(converted[list(rows)]) for rows in self.merged])
        return converted


@lru_cache(maxsize=256)
def _layout(fields: tuple[str, ...], known: tuple[ColumnMapping | None, ...]) -> FieldLayout:
    readings = [
        mapping or ColumnMapping(check_signal_name(field))
        for field, mapping in zip(fields, known, strict=True)
    ]
    sent_as: dict[str, str] = {}
    for field, reading in zip(fields, readings, strict=True):
        if sent_as.get(reading.signal) == field:
            raise InputError(f"{field!r} is given twice")
        if reading.signal in sent_as and reading.signal in (field, sent_as[reading.signal]):
            raise InputError(f"{sent_as[reading.signal]!r} and {field!r} are both {reading.signal}")
        sent_as.setdefault(reading.signal, field)
    merged: tuple[tuple[int, ...], ...] = ()
    if len(sent_as) < len(fields):
        merged = tuple(
            tuple(index for index, reading in enumerate(readings) if reading.signal == signal)
            for signal in sent_as
        )
    if not merged and all((reading.scale, reading.offset) == (1, 0) for reading in readings):
        return FieldLayout(fields, tuple(sent_as), None)
    conversion = np.array([[r.scale] for r in readings]), np.array([[r.offset] for r in readings])
    return FieldLayout(tuple(sent_as.values()), tuple(sent_as), conversion, merged)


@kernel
def _narrow(values: NDArray[Any], samples: Samples) -> bool:
    """Copy to single precision, and say whether all fits. For a short frame NumPy is slow."""
    is_too_large = False
    for channel in range(len(values)):
        for time in range(values.shape[1]):
            samples[channel, time] = values[channel, time]
            is_too_large |= np.isinf(samples[channel, time])
    return not is_too_large


class Collector:
    """Gathers one request's data. With `canonical`, names and units are left alone."""

    def __init__(self, config: Config, now: int, *, canonical: bool = False) -> None:
        self.limits = config.limits
        self.latest = now + config.limits.clock_skew
        self._config = config
        self._canonical = canonical
        self._batches: dict[str, Batch] = {}
        self._rows: dict[tuple[str, tuple[str, ...]], tuple[array[int], array[float]]] = {}
        self._samples = self._series = 0

    def layout(self, turbine: str, fields: tuple[str, ...]) -> FieldLayout:
        readings = {} if self._canonical else self._config.settings(turbine).readings
        return _layout(fields, tuple(map(readings.get, fields)))

    def reserve(self, samples: int, series: int = 0) -> None:
        """Count values against the limit, before memory is spent on them."""
        self._samples += samples
        self._series += series
        if self._samples > self.limits.samples:
            raise TooLarge(f"body: more than {self.limits.samples} values (limits.samples)")
        if self._series > MOST_SERIES:
            raise TooLarge(f"body: more than {MOST_SERIES} channels and columns in all")

    def check_rate(self, rate_hz: float) -> None:
        if not LOWEST_RATE_HZ <= rate_hz <= self.limits.rate_hz:
            cause = f"{rate_hz:g} is not between 1 and {self.limits.rate_hz}"
            raise ItemError("rate_hz", cause + ("; slower data is SCADA" if rate_hz < 1 else ""))

    def too_far_ahead(self, time: int) -> str:
        return (
            f"{format_time(time)} is more than {describe_duration(self.limits.clock_skew)} "
            "ahead of the service's clock"
        )

    def add_frame(
        self,
        turbine: str,
        start: int,
        rate_hz: float,
        fields: tuple[str, ...],
        values: NDArray[Any],
    ) -> None:
        """`values` has a row for each field. The caller has counted them with `reserve`."""
        turbine = self._config.turbine_name(turbine)
        frames = self.batch(turbine).frames
        self.check_rate(rate_hz)
        last = start + round((values.shape[1] - 1) * SECOND / rate_hz)
        if last > self.latest:
            raise ItemError("start", f"the last sample at {self.too_far_ahead(last)}")
        layout = self._item_layout(turbine, fields, "channels")
        values = layout.convert(values)
        samples = np.empty(values.shape, np.float32)
        if not _narrow(values, samples):
            channel, index = np.argwhere(np.isinf(samples))[0]
            raise ItemError(f"channels.{layout.fields[channel]}[{index}]", OUT_OF_RANGE)
        frames.append(Frame(start, rate_hz, layout.signals, samples))

    def add_row(
        self, turbine: str, time: int, fields: tuple[str, ...], values: list[float]
    ) -> None:
        turbine = self._config.turbine_name(turbine)
        self.batch(turbine)
        if time > self.latest:
            raise ItemError("time", self.too_far_ahead(time))
        layout = self._item_layout(turbine, fields, "values")
        if layout.conversion:
            values = layout.convert(np.array(values)[:, None])[:, 0].tolist()
        for field, value in zip(layout.fields, values, strict=True):
            if abs(value) > LARGEST_VALUE:
                raise ItemError(f"values.{field}", OUT_OF_RANGE)
        self.reserve(len(values))
        self.add_canonical_row(turbine, time, layout.signals, values)

    def add_canonical_row(
        self, turbine: str, time: int, signals: tuple[str, ...], values: Iterable[float]
    ) -> None:
        """Rows share a block only if they have the same signals: an absent one is not a null."""
        block = self._rows.get((turbine, signals))
        if block is None:
            self.reserve(0, len(signals))
            block = self._rows[turbine, signals] = array("q"), array("d")
        block[0].append(time)
        block[1].extend(values)

    def add_event(self, turbine: str, message: StatusMessage) -> None:
        if message.time > self.latest:
            raise ItemError("time", self.too_far_ahead(message.time))
        if message.end is not None and message.end < message.time:
            raise ItemError("end", f"{format_time(message.end)} is before its time")
        if not (message.text or message.code):
            raise ItemError("text", "is empty, and there is no code")
        if len(message.text) > LONGEST_TEXT:
            raise ItemError("text", f"longer than {LONGEST_TEXT} characters")
        if len(message.code) > LONGEST_CODE:
            raise ItemError("code", f"longer than {LONGEST_CODE} characters")
        self.batch(self._config.turbine_name(turbine)).events.append(message)

    def batch(self, turbine: str) -> Batch:
        batch = self._batches.get(turbine)
        if batch is None:
            try:
                batch = self._batches[turbine] = Batch(check_turbine_name(turbine))
            except InputError as error:
                raise ItemError("turbine", error) from None
        return batch

    def finish(self) -> list[Batch]:
        for (turbine, signals), (times, values) in self._rows.items():
            columns = np.frombuffer(values).reshape(len(times), len(signals)).T.copy()
            rows = Rows(np.array(times, np.int64), dict(zip(signals, columns, strict=True)))
            self.batch(turbine).rows.append(rows)
        return list(self._batches.values())

    def _item_layout(self, turbine: str, fields: tuple[str, ...], place: str) -> FieldLayout:
        try:
            return self.layout(turbine, fields)
        except InputError as error:
            raise ItemError(place, error) from None
