"""The body of `POST /v1/ingest`, in JSON or MessagePack."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from msgspec import Raw, Struct

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.errors import InputError
from turbinewatch.names import suggest_key
from turbinewatch.sources.wire import quick_json
from turbinewatch.sources.wire.collector import Collector, ItemError, TooLarge
from turbinewatch.sources.wire.encodings import Encoding, Json, Malformed, MessagePack, as_utf8
from turbinewatch.times import parse_time

T = TypeVar("T")
_JSON, _MESSAGE_PACK = Json(), MessagePack()
_MEMBERS = dict[str, Raw]
_VALUE: Any = float | None


class _Frame(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    start: str
    rate_hz: float
    channels: Raw


class _Row(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    time: str
    values: Raw


class _Body(Struct, forbid_unknown_fields=True):
    frames: list[_Frame] | None = None
    scada: list[_Row] | None = None
    canonical: bool = False


def parse_json(body: bytes, config: Config, now: int) -> list[Batch]:
    """One batch for each turbine, or an InputError that names the item and the cause."""
    _check_size(body, config)
    body = as_utf8(body)
    if not body:
        raise InputError("body: it is empty")
    if found := quick_json.read_frames(body, config, now):
        collector, scada, room = found
        try:
            rows = _JSON.decode(scada, list[_Row])
            if len(rows) <= room:
                _add_each(_add_row, rows, "scada", collector, _JSON)
                return collector.finish()
        except Malformed:
            pass
    return _parse(body, config, now, _JSON)


def parse_msgpack(body: bytes, config: Config, now: int) -> list[Batch]:
    """As `parse_json`, with each channel as packed little-endian float32."""
    _check_size(body, config)
    return _parse(body, config, now, _MESSAGE_PACK)


def _check_size(body: bytes, config: Config) -> None:
    if len(body) > config.limits.body_bytes:
        raise TooLarge(f"body: more than {config.limits.body_bytes} bytes (limits.body_bytes)")


def _parse(body: bytes, config: Config, now: int, encoding: Encoding) -> list[Batch]:
    try:
        decoded = encoding.decode(body, _Body)
    except Malformed as error:
        place = error.path.removeprefix(".") or "body"
        raise InputError(f"{place}: {error}{_key_hint(place, str(error))}") from None
    frames, rows = decoded.frames or [], decoded.scada or []
    if len(frames) + len(rows) > config.limits.items:
        raise TooLarge(f"body: more than {config.limits.items} frames and rows (limits.items)")
    collector = Collector(config, now, canonical=decoded.canonical)
    _add_each(_add_frame, frames, "frames", collector, encoding)
    _add_each(_add_row, rows, "scada", collector, encoding)
    return collector.finish()


def _key_hint(place: str, cause: str) -> str:
    unknown = re.fullmatch(r"unknown key `(.*)`", cause)
    kinds: dict[str, type[Struct]] = {"frames": _Frame, "scada": _Row}
    known = kinds.get(place.partition("[")[0], _Body).__struct_fields__
    return f"; {suggest_key(unknown[1], known)}" if unknown else ""


def _add_each(
    add: Callable[[T, Collector, Encoding], None],
    items: Sequence[T],
    place: str,
    collector: Collector,
    encoding: Encoding,
) -> None:
    for index, item in enumerate(items):
        try:
            add(item, collector, encoding)
        except ItemError as error:
            raise InputError(f"{place}[{index}].{error}") from None


def _add_frame(frame: _Frame, collector: Collector, encoding: Encoding) -> None:
    start = _time(frame.start, "start")
    channels = _members(frame.channels, "channels", collector.limits.channels, encoding)
    collector.reserve(sum(map(encoding.most_samples, channels.values())), len(channels))
    fields, arrays = tuple(channels), []
    for name, encoded in channels.items():
        try:
            arrays.append(encoding.samples(encoded))
            count, expected = len(arrays[-1]), len(arrays[0])
            if not count:
                raise Malformed("", "has no samples")
            if count != expected:
                raise Malformed("", f"{count} samples, but {fields[0][:70]} has {expected}")
        except Malformed as error:
            raise ItemError(f"channels.{name[:70]}{error.path}", error) from None
    collector.add_frame(frame.turbine, start, frame.rate_hz, fields, np.array(arrays))


def _add_row(row: _Row, collector: Collector, encoding: Encoding) -> None:
    time = _time(row.time, "time")
    members = _members(row.values, "values", collector.limits.signals, encoding)
    values = []
    for name, encoded in members.items():
        try:
            value: float | None = encoding.decode(encoded, _VALUE)
        except Malformed as error:
            raise ItemError(f"values.{name[:70]}", error) from None
        values.append(math.nan if value is None else value)
    collector.add_row(row.turbine, time, tuple(members), values)


def _members(encoded: Raw, place: str, limit: int, encoding: Encoding) -> dict[str, Raw]:
    if not encoding.has_more_keys(encoded, limit):
        try:
            members = encoding.decode(encoded, _MEMBERS)
        except Malformed as error:
            raise ItemError(place, error) from None
        if not members:
            raise ItemError(place, "is empty")
        if len(members) <= limit:
            return members
    raise ItemError(place, f"more than the {limit} that are allowed")


def _time(text: str, place: str) -> int:
    try:
        return parse_time(text)
    except InputError as error:
        raise ItemError(place, error) from None
