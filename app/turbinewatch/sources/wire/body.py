"""The body of `POST /v1/ingest`, in JSON or MessagePack."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np
from msgspec import Raw, Struct
from numpy.typing import NDArray

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.errors import InputError
from turbinewatch.names import suggest_key
from turbinewatch.sources.wire import json_scan
from turbinewatch.sources.wire.collector import Collector, ItemError, TooLarge
from turbinewatch.sources.wire.encodings import (
    Encoding,
    JsonEncoding,
    Malformed,
    MessagePackEncoding,
    as_utf8,
)
from turbinewatch.sources.wire.scanning import count_of
from turbinewatch.times import parse_time

T = TypeVar("T")
_JSON, _MESSAGE_PACK = JsonEncoding(), MessagePackEncoding()
_MEMBERS = dict[str, Raw]
_NAMES = tuple[str, ...]
_VALUE: Any = float | None


class _SentFrame(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    start: str
    rate_hz: float
    channels: Raw


class _Row(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    time: str
    values: Raw


class _IngestBody(Struct, forbid_unknown_fields=True):
    frames: list[_SentFrame] | None = None
    scada: list[_Row] | None = None
    canonical: bool = False


def parse_json(body: bytes, config: Config, now: int) -> list[Batch]:
    """One batch for each turbine, or an InputError that names the item and the cause."""
    _check_size(body, config)
    body = as_utf8(body)
    if not body:
        raise InputError("body: it is empty")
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
        decoded = encoding.decode(body, _IngestBody)
    except Malformed as error:
        place = error.path.removeprefix(".") or "body"
        hint = _key_hint(place, str(error)) or _type_hint(body, encoding)
        raise InputError(f"{place}: {error}{hint}") from None
    frames, rows = decoded.frames or [], decoded.scada or []
    if encoding is _JSON:
        _refuse_repeated_lists(body, len(frames) + len(rows))
    if len(frames) + len(rows) > config.limits.items:
        raise TooLarge(f"body: more than {config.limits.items} frames and rows (limits.items)")
    collector = Collector(config, now, canonical=decoded.canonical)
    _add_each(_add_frame, frames, "frames", collector, encoding)
    _add_each(_add_row, rows, "scada", collector, encoding)
    return collector.finish()


def _refuse_repeated_lists(body: bytes, items: int) -> None:
    """Of two `scada` lists, a JSON reader keeps only the last, and the first would be lost."""
    # An item has two braces. Counting them is far quicker than searching for the keys.
    if count_of(np.frombuffer(body, np.uint8), ord("{")) > 1 + 2 * items:
        for key in ("frames", "scada"):
            if len(re.findall(rb'"%b"\s*:\s*\[\s*[{\]]' % key.encode(), body)) > 1:
                raise InputError(f"body: `{key}` is given more than once; send one list")


def _type_hint(body: bytes, encoding: Encoding) -> str:
    if encoding is _MESSAGE_PACK and body.startswith(b"{"):
        return "; it looks like JSON, so send `Content-Type: application/json`"
    # How MessagePack starts an object of one to three keys.
    if encoding is _JSON and body[:1] in (b"\x81", b"\x82", b"\x83"):
        return "; it looks like MessagePack, so send `Content-Type: application/msgpack`"
    return ""


def _key_hint(place: str, cause: str) -> str:
    unknown = re.fullmatch(r"unknown key `(.*)`", cause)
    kinds: dict[str, type[Struct]] = {"frames": _SentFrame, "scada": _Row}
    known = kinds.get(place.partition("[")[0], _IngestBody).__struct_fields__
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


def _add_frame(frame: _SentFrame, collector: Collector, encoding: Encoding) -> None:
    start = _time(frame.start, "start")
    read = _json_channels if encoding is _JSON else _packed_channels
    collector.add_frame(frame.turbine, start, frame.rate_hz, *read(frame.channels, collector))


def _json_channels(encoded: Raw, collector: Collector) -> tuple[_NAMES, NDArray[Any]]:
    text = np.frombuffer(encoded, np.uint8)
    # Every sample but the last has a comma after it.
    most_samples, limit = count_of(text, ord(",")) + 1, collector.limits.channels
    collector.reserve(most_samples)
    scanned = json_scan.scan(text, most_samples)
    if scanned is None or len(scanned.samples) > limit:
        # The kernel says only that something is wrong. This says what, and where.
        _check_channels(_members(encoded, "channels", limit, _JSON), _JSON)
        raise ItemError("channels", "a name is given more than once")
    try:
        names = _JSON.decode(scanned.names, _NAMES)
    except Malformed as error:
        raise ItemError("channels", error) from None
    collector.reserve(0, len(names))
    if len(set(names)) == len(names):
        return names, scanned.samples
    # As in any JSON object, the last of a name stands.
    last = {name: index for index, name in enumerate(names)}
    return tuple(last), scanned.samples[list(last.values())]


def _packed_channels(encoded: Raw, collector: Collector) -> tuple[_NAMES, NDArray[Any]]:
    channels = _members(encoded, "channels", collector.limits.channels, _MESSAGE_PACK)
    length = _check_channels(channels, _MESSAGE_PACK)
    collector.reserve(length * len(channels), len(channels))
    # A value's own bytes come after its header.
    packed = b"".join([memoryview(channel)[-4 * length :] for channel in channels.values()])
    return tuple(channels), np.frombuffer(packed, "<f4").reshape(-1, length)


def _check_channels(channels: dict[str, Raw], encoding: Encoding) -> int:
    """Returns the number of samples that each has."""
    first, length = next(iter(channels)), 0
    for name, encoded in channels.items():
        try:
            count = encoding.count_samples(encoded)
            length = length or count
            if not count:
                raise Malformed("", "has no samples")
            if count != length:
                raise Malformed("", f"{count} samples, but {first[:70]} has {length}")
        except Malformed as error:
            raise ItemError(f"channels.{name[:70]}{error.path}", error) from None
    return length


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
