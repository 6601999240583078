"""Frames, rows and status messages that wait to be sent, and the body that they become."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from turbinewatch.data import Batch, Frame
from turbinewatch.status_messages import StatusMessage
from turbinewatch.times import SECOND, format_time

# An item's name and time take about as much room as this many values.
_OVERHEAD = 8


@dataclass(frozen=True, slots=True)
class Item:
    """A frame, a status message, or else a row's values."""

    turbine: str
    time: int
    content: Frame | StatusMessage | dict[str, float | None]
    canonical: bool

    @property
    def size(self) -> int:
        content = self.content
        if isinstance(content, StatusMessage):
            return _OVERHEAD + len(content.code + content.text) // 4
        return _OVERHEAD + (content.samples.size if isinstance(content, Frame) else len(content))

    def __str__(self) -> str:
        kind = {Frame: "frame", StatusMessage: "status message"}.get(type(self.content), "row")
        return f"the {kind} of {self.turbine} at {format_time(self.time)}"

    def halves(self) -> list["Item"]:
        """The item alone if it cannot be divided."""
        if not isinstance(self.content, Frame):
            return [self]
        pieces = cut(self.content, (self.content.samples.shape[1] + 1) // 2)
        return [replace(self, time=piece.start, content=piece) for piece in pieces]


def cut(frame: Frame, length: int) -> Iterator[Frame]:
    """Consecutive frames of at most `length` samples."""
    for first in range(0, frame.samples.shape[1], length):
        start = frame.start + (round(first * SECOND / frame.rate_hz) if first else 0)
        yield replace(frame, start=start, samples=frame.samples[:, first : first + length])


def frame_item(turbine: str, frame: Frame, *, canonical: bool) -> Item:
    """Holds a copy, so the caller may use its buffer again."""
    samples = np.where(np.isfinite(frame.samples), frame.samples, np.nan).astype("<f4", order="C")
    return Item(turbine, frame.start, replace(frame, samples=samples), canonical)


def items_of(batch: Batch) -> Iterator[Item]:
    for message in batch.events:
        yield Item(batch.turbine, message.time, message, canonical=True)
    for frame in batch.frames:
        if frame.samples.size:
            yield frame_item(batch.turbine, frame, canonical=True)
    for rows in batch.rows:
        if rows.columns:
            table = np.column_stack(list(rows.columns.values()))
            known = table.astype(object)
            known[~np.isfinite(table)] = None
            for time, values in zip(rows.times.tolist(), known.tolist(), strict=True):
                yield Item(batch.turbine, time, dict(zip(rows.columns, values, strict=True)), True)


def encode(items: Sequence[Item], *, binary: bool) -> bytes:
    """The items must agree on `canonical`."""
    frames, rows, events = [], [], []
    for item in items:
        content, time = item.content, format_time(item.time)
        if isinstance(content, Frame):
            # As doubles, float32 samples survive any JSON reader; msgspec writes NaN as null.
            samples = (
                [row.tobytes() for row in content.samples] if binary else content.samples.tolist()
            )
            channels = dict(zip(content.channels, samples, strict=True))
            frames.append(
                {
                    "turbine": item.turbine,
                    "start": time,
                    "rate_hz": float(content.rate_hz),
                    "channels": channels,
                }
            )
        elif isinstance(content, StatusMessage):
            events.append({"turbine": item.turbine} | content.as_plain())
        else:
            rows.append({"turbine": item.turbine, "time": time, "values": content})
    body: dict[str, Any] = {"frames": frames, "scada": rows}
    if events:
        body["events"] = events
    if items[0].canonical:
        body["canonical"] = True
    return msgspec.msgpack.encode(body) if binary else msgspec.json.encode(body)
