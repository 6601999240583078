"""The body of `POST /v1/ingest`, in JSON or MessagePack."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import Raw, Struct

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.errors import InputError
from turbinewatch.names import suggest_key
from turbinewatch.sources.wire.collector import Collector, ItemError, TooLarge
from turbinewatch.sources.wire.encodings import JSON, MESSAGE_PACK, Encoding, Malformed, as_utf8
from turbinewatch.times import parse_time

T = TypeVar("T")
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
    return _parse(body, config, now, JSON)


def parse_msgpack(body: bytes, config: Config, now: int) -> list[Batch]:
    """As `parse_json`, with each channel as packed little-endian float32."""
    _check_size(body, config)
    return _parse(body, config, now, MESSAGE_PACK)


def warm_up() -> None:
    start = "2000-01-01T00:00:00Z"
    for parse, module, samples in (
        (parse_json, msgspec.json, [0]),
        (parse_msgpack, msgspec.msgpack, bytes(4)),
    ):
        frame = {"turbine": "T", "start": start, "rate_hz": 1, "channels": {"a": samples}}
        parse(module.encode({"frames": [frame]}), Config(), parse_time(start))


def _check_size(body: bytes, config: Config) -> None:
    if len(body) > config.limits.body_bytes:
        raise TooLarge(f"body: more than {config.limits.body_bytes} bytes (limits.body_bytes)")


def _parse(body: bytes, config: Config, now: int, encoding: Encoding) -> list[Batch]:
    try:
        decoded = encoding.decode(body, _IngestBody)
    except Malformed as error:
        place = error.path.removeprefix(".") or "body"
        hint = _key_hint(place, str(error)) or encoding.other_encoding_hint(body)
        raise InputError(f"{place}: {error}{hint}") from None
    frames, rows = decoded.frames or [], decoded.scada or []
    if key := encoding.repeated_list(body, len(frames) + len(rows)):
        raise InputError(f"body: `{key}` is given more than once; send one list")
    if len(frames) + len(rows) > config.limits.items:
        raise TooLarge(f"body: more than {config.limits.items} frames and rows (limits.items)")
    collector = Collector(config, now, canonical=decoded.canonical)
    _add_each(_add_frame, frames, "frames", collector, encoding)
    _add_each(_add_row, rows, "scada", collector, encoding)
    return collector.finish()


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
    names, samples = encoding.read_channels(frame.channels, collector)
    collector.add_frame(frame.turbine, start, frame.rate_hz, names, samples)


def _add_row(row: _Row, collector: Collector, encoding: Encoding) -> None:
    time = _time(row.time, "time")
    members = encoding.members(row.values, "values", collector.limits.signals)
    values = []
    for name, encoded in members.items():
        try:
            value: float | None = encoding.decode(encoded, _VALUE)
        except Malformed as error:
            raise ItemError(f"values.{name[:70]}", error) from None
        values.append(math.nan if value is None else value)
    collector.add_row(row.turbine, time, tuple(members), values)


def _time(text: str, place: str) -> int:
    try:
        return parse_time(text)
    except InputError as error:
        raise ItemError(place, error) from None
