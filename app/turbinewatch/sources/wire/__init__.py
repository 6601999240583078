"""Request bodies in, canonical batches out."""

from turbinewatch.sources.wire import body, lines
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
    body.warm_up()
    lines.warm_up()
