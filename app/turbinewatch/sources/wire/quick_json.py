"""The usual JSON request, read by simdjson with no Python object for each sample.

It takes only what is plainly right. Every fault is left to the careful reader, which can say
what is wrong. Where pysimdjson has no wheel, and so is not installed, that reader takes it all.
"""

import threading
from typing import Any, NamedTuple

import msgspec
import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Floats
from turbinewatch.sources.wire.collector import Collector
from turbinewatch.sources.wire.encodings import as_array
from turbinewatch.times import parse_time

try:
    import simdjson
except ImportError:
    IS_INSTALLED = False
else:
    IS_INSTALLED = True

# simdjson needs up to twelve times a body's size, and keeps it for the next one.
_LARGEST_BYTES = 2 * 1024 * 1024
_BODY_KEYS = frozenset({"frames", "scada", "canonical"})
_per_thread = threading.local()


class FramesRead(NamedTuple):
    collector: Collector
    # The list of rows, still as JSON, and how many items the limit leaves for it.
    scada: bytes
    room: int


def _parse(text: bytes) -> Any:
    if not hasattr(_per_thread, "parser"):
        _per_thread.parser = simdjson.Parser()
    return _per_thread.parser.parse(text)


def read_numbers(text: bytes) -> Floats | None:
    """The numbers of a flat JSON list; None if it holds anything else."""
    try:
        if not IS_INSTALLED:
            return as_array(msgspec.json.decode(text, type=list[float]))
        return np.frombuffer(_parse(text).as_buffer(of_type="d"))
    except (ValueError, TypeError, RuntimeError, msgspec.MsgspecError):
        return None


def read_frames(body: bytes, config: Config, now: int) -> FramesRead | None:
    if not IS_INSTALLED or len(body) > _LARGEST_BYTES:
        return None
    try:
        return _read(body, config, now)
    except (ValueError, TypeError, LookupError, AttributeError, RuntimeError, msgspec.MsgspecError):
        return None


def _read(body: bytes, config: Config, now: int) -> FramesRead | None:
    document = _parse(body)
    frames, canonical = document["frames"], document.get("canonical", False)
    if (
        type(frames) is not simdjson.Array
        or type(canonical) is not bool
        or len(document) != len(_BODY_KEYS.intersection(document))
        or len(frames) > config.limits.items
    ):
        return None
    collector = Collector(config, now, canonical=canonical)
    lists = 1 + sum(_add_frame(frame, collector) for frame in frames)
    scada = document["scada"].mini if "scada" in document else b""
    # simdjson flattens nested lists without a word, so every bracket must be accounted for.
    if np.count_nonzero(np.frombuffer(body, np.uint8) == ord("[")) != lists + scada.count(b"["):
        return None
    return FramesRead(collector, scada or b"[]", config.limits.items - len(frames))


def _add_frame(frame: Any, collector: Collector) -> int:
    """Returns how many lists the frame holds."""
    turbine, rate_hz, channels = frame["turbine"], frame["rate_hz"], frame["channels"]
    if (
        len(frame) != 4
        or type(turbine) is not str
        or type(rate_hz) not in (int, float)
        or type(channels) is not simdjson.Object
        or len(channels) > collector.limits.channels
    ):
        raise TypeError
    fields = tuple(channels)
    values = np.array([_samples(channels[name]) for name in fields])
    if not values.size:
        raise ValueError
    collector.reserve(values.size, len(fields))
    collector.add_frame(turbine, parse_time(frame["start"]), float(rate_hz), fields, values)
    return len(fields)


def _samples(channel: Any) -> Floats:
    try:
        return np.frombuffer(channel.as_buffer(of_type="d"))
    except TypeError:
        return np.array(msgspec.convert(channel.as_list(), list[float | None]), np.float64)
