"""Request bodies in, canonical batches out."""

import time

import msgspec

from turbinewatch.config import Config
from turbinewatch.sources.wire.body import parse_json, parse_msgpack
from turbinewatch.sources.wire.collector import TooLarge
from turbinewatch.sources.wire.inflate import inflate
from turbinewatch.sources.wire.lines import NotCovered, parse_lines
from turbinewatch.sources.wire.schema import body_schema

__all__ = [
    "NotCovered",
    "TooLarge",
    "body_schema",
    "inflate",
    "parse_json",
    "parse_lines",
    "parse_msgpack",
    "warm_up",
]


def warm_up() -> None:
    """Load the kernels, so that no request has to wait for that."""
    frame = {"turbine": "T", "start": "2000-01-01T00:00:00Z", "rate_hz": 1}
    config, now = Config(), time.time_ns()
    parse_json(msgspec.json.encode({"frames": [frame | {"channels": {"a": [0]}}]}), config, now)
    packed = msgspec.msgpack.encode({"frames": [frame | {"channels": {"a": bytes(4)}}]})
    parse_msgpack(packed, config, now)
    parse_lines(b"scada,turbine=T power=1 %d" % now, config, now)
