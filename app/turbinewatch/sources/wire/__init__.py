"""Request bodies in, canonical batches out. The API imports this, so it stays light."""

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
]
