"""The body of `POST /v1/ingest`, in JSON or MessagePack."""

import math
import re
from collections.abc import Sequence
from typing import Any

from msgspec import Raw, Struct

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.errors import InputError
from turbinewatch.names import suggest_key
from turbinewatch.sources.wire.collector import Collector, ItemError, TooLarge
from turbinewatch.sources.wire.encodings import JSON, MESSAGE_PACK, Encoding, Malformed, as_utf8
from turbinewatch.status_messages import StatusMessage
from turbinewatch.times import parse_time

_VALUE: Any = float | None


class _SentFrame(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    start: str
    rate_hz: float
    channels: Raw

    def add_to(self, collector: Collector, encoding: Encoding) -> None:
        start = _time(self.start, "start")
        names, samples = encoding.read_channels(self.channels, collector)
        collector.add_frame(self.turbine, start, self.rate_hz, names, samples)


class _SentRow(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    time: str
    values: Raw

    def add_to(self, collector: Collector, encoding: Encoding) -> None:
        time = _time(self.time, "time")
        members = encoding.members(self.values, "values", collector.limits.signals)
        values = []
        for name, encoded in members.items():
            try:
                value: float | None = encoding.decode(encoded, _VALUE)
            except Malformed as error:
                raise ItemError(f"values.{name[:70]}", error) from None
            values.append(math.nan if value is None else value)
        collector.add_row(self.turbine, time, tuple(members), values)


class _SentEvent(Struct, forbid_unknown_fields=True, gc=False):
    turbine: str
    time: str
    text: str
    code: str | int | None = None
    end: str | None = None

    def add_to(self, collector: Collector, encoding: Encoding) -> None:
        time, end = _time(self.time, "time"), _time(self.end, "end") if self.end else None
        code = "" if self.code is None else str(self.code)
        collector.add_event(self.turbine, StatusMessage(time, code, self.text, end))


_SentItem = _SentFrame | _SentRow | _SentEvent


class _IngestBody(Struct, forbid_unknown_fields=True):
    frames: list[_SentFrame] | None = None
    scada: list[_SentRow] | None = None
    events: list[_SentEvent] | None = None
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
    frames, rows, events = decoded.frames or [], decoded.scada or [], decoded.events or []
    if key := encoding.repeated_list(body, 2 * (len(frames) + len(rows)) + len(events)):
        raise InputError(f"body: `{key}` is given more than once; send one list")
    if len(frames) + len(rows) + len(events) > (most := config.limits.items):
        raise TooLarge(f"body: more than {most} frames, rows and events (limits.items)")
    collector = Collector(config, now, canonical=decoded.canonical)
    lists: dict[str, Sequence[_SentItem]] = {"frames": frames, "scada": rows, "events": events}
    for place, items in lists.items():
        for index, item in enumerate(items):
            try:
                item.add_to(collector, encoding)
            except ItemError as error:
                raise InputError(f"{place}[{index}].{error}") from None
    return collector.finish()


def _key_hint(place: str, cause: str) -> str:
    unknown = re.fullmatch(r"unknown key `(.*)`", cause)
    kinds: dict[str, type[Struct]] = {"frames": _SentFrame, "scada": _SentRow, "events": _SentEvent}
    known = kinds.get(place.partition("[")[0], _IngestBody).__struct_fields__
    return f"; {suggest_key(unknown[1], known)}" if unknown else ""


def _time(text: str, place: str) -> int:
    try:
        return parse_time(text)
    except InputError as error:
        raise ItemError(place, error) from None
