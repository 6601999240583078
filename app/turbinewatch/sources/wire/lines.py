"""InfluxDB line protocol: one sample a line, gathered into frames and rows."""

from collections import defaultdict
from collections.abc import Callable, Container
from functools import cache

import numpy as np

from turbinewatch.config import Config
from turbinewatch.config.service import Limits
from turbinewatch.data import Batch, Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.names import check_turbine_name
from turbinewatch.sources.quality_marks import LEAST_BAD_CODE
from turbinewatch.sources.wire import event_lines, line_syntax, quality
from turbinewatch.sources.wire.collector import LARGEST_VALUE, OUT_OF_RANGE, Collector, TooLarge
from turbinewatch.sources.wire.encodings import as_utf8
from turbinewatch.sources.wire.gathering import Series, StreamKey, gather
from turbinewatch.sources.wire.line_syntax import UNSTAMPED, BadLines, Lines
from turbinewatch.sources.wire.scanning import count_of
from turbinewatch.times import HOUR, MINUTE, SECOND, parse_time

_PRECISIONS = {
    "ns": 1, "n": 1, "us": 1000, "u": 1000, "µs": 1000, "ms": 1_000_000, "s": SECOND, "m": MINUTE,
    "h": HOUR,
}  # fmt: skip
# Fields are first counted by their equals signs. Tags have those too, so this many are allowed for.
_TAGS_PER_LINE = 32
# Seconds or milliseconds that are read as a finer unit land in 1970.
_EARLIEST = parse_time("1971-01-01T00:00:00Z")
_TOO_EARLY = "the time is before 1971; is `precision` right?"


class NotCovered(InputError):
    """Data of a turbine that its sender may not send for."""

    def __init__(self, turbine: str) -> None:
        super().__init__(f"this token may not send data for {turbine!r}")


def parse_lines(
    body: bytes,
    config: Config,
    now: int,
    precision: str = "ns",
    covers: Callable[[str], bool] = lambda _: True,
) -> tuple[list[Batch], list[str]]:
    """The good lines as one batch for each turbine, and what is wrong with the others.

    `covers` says whether the sender may send for a turbine. Lines of any other turbine are bad
    lines, and if the body has only such turbines, `NotCovered` is raised.
    """
    if precision not in _PRECISIONS:
        raise InputError(f"precision: {precision[:20]!r} is not one of ns, us, ms and s")
    limits = config.limits
    counts = _count_lines_and_fields(body, limits)
    try:
        body = as_utf8(body)
    except InputError as error:
        return [], [str(error)]
    collector, bad_lines = Collector(config, now), BadLines()
    streams: dict[StreamKey, list[Series]] = defaultdict(list)
    covered: dict[str, bool] = {}

    def signals_of(head: bytes) -> Container[str]:
        try:
            stream = _stream_key(*line_syntax.read_head(head), config, collector)
            return config.settings(stream.turbine).readings
        except InputError:
            return ()

    def sender_of(head: bytes) -> tuple[StreamKey, dict[str, str]]:
        measurement, tags = line_syntax.read_head(head)
        stream = _stream_key(measurement, tags, config, collector)
        if not covered.setdefault(stream.turbine, covers(stream.turbine)):
            raise NotCovered(stream.turbine)
        return stream, tags

    def take_event(head: bytes, fields: dict[bytes, bytes], stamp: int) -> None:
        (stream, tags), unit = sender_of(head), _PRECISIONS[precision]
        time = now if stamp == UNSTAMPED else min(stamp * unit, 2**63 - 1)
        if time < _EARLIEST:
            raise InputError(_TOO_EARLY)
        collector.add_event(stream.turbine, event_lines.read_message(tags, fields, time, unit))

    found = line_syntax.read_regular(body, *counts, limits.signals)
    if not found or any(lines.head.startswith(event_lines.HEADS) for lines in found):
        found = line_syntax.read_any(body, limits.signals, bad_lines, cache(signals_of), take_event)
    for lines in found:
        collector.reserve(lines.values.size, len(lines.keys))
        try:
            stream, tags = sender_of(lines.head)
            fields = tuple(map(line_syntax.text, lines.keys))
            layout = collector.layout(stream.turbine, fields)
        except InputError as error:
            bad_lines.add_all(lines.numbers, error)
            continue
        times = _times(lines, _PRECISIONS[precision], now)
        values = layout.convert(_without_bad_quality(lines.values, fields, tags))
        series = Series(layout.signals, lines.numbers, times, values)
        series = _without_impossible(series, collector, bad_lines)
        if len(series.times):
            streams[stream].append(series)
    if covered and not any(covered.values()):
        raise NotCovered(next(iter(covered)))
    for stream, parts in streams.items():
        gather(stream, parts, config.settings(stream.turbine), collector, bad_lines)
    return collector.finish(), bad_lines.messages()


def _count_lines_and_fields(body: bytes, limits: Limits) -> tuple[int, int]:
    """An upper bound on each. A body with too many is refused before memory is spent on it."""
    text = np.frombuffer(body, np.uint8)
    lines, fields = count_of(text[:-1], ord("\n")) + 1, count_of(text, ord("="))
    if len(body) > limits.body_bytes or lines > limits.items:
        raise TooLarge(f"body: more than {limits.items} lines or {limits.body_bytes} bytes")
    if fields > limits.samples + _TAGS_PER_LINE * lines:
        raise TooLarge(f"body: more than {limits.samples} values (limits.samples)")
    return lines, fields


def _stream_key(
    measurement: str, tags: dict[str, str], config: Config, collector: Collector
) -> StreamKey:
    keys = ("turbine", "turbine_id", *(s.source.turbine_column for s in config.all_settings))
    turbine = next((tags[key] for key in keys if key in tags), None)
    if turbine is None:
        raise InputError("no `turbine` tag")
    rate_hz = 0.0
    if "rate_hz" in tags:
        try:
            rate_hz = float(tags["rate_hz"])
        except ValueError:
            raise InputError(f"rate_hz: {tags['rate_hz'][:20]!r} is not a number") from None
        collector.check_rate(rate_hz)
    return StreamKey(check_turbine_name(config.turbine_name(turbine)), measurement, rate_hz)


def _without_bad_quality(values: Floats, fields: tuple[str, ...], tags: dict[str, str]) -> Floats:
    """NaN where a tag or a number marks a value as bad. `line_syntax` applies marks in text."""
    for index, field in enumerate(fields):
        if quality.is_mark(field) and (bad := values[index] >= LEAST_BAD_CODE).any():
            values[np.ix_(quality.fields_marked_by([field], fields), bad)] = np.nan
    if marks := [tag for tag in tags if quality.marks_bad(tag, tags[tag])]:
        values[quality.fields_marked_by(marks, fields)] = np.nan
    return values


def _times(lines: Lines, unit: int, now: int) -> Times:
    # Clipped so that a stamp in too coarse a unit stays in the future instead of overflowing.
    times = np.minimum(np.maximum(lines.stamps, 0), (2**63 - 1) // unit) * unit
    return np.where(lines.stamps == UNSTAMPED, now, times)


def _without_impossible(series: Series, collector: Collector, bad_lines: BadLines) -> Series:
    """Drops and reports lines that are dated too early or too late, or have too large a value."""
    early, ahead = series.times < _EARLIEST, series.times > collector.latest
    huge_values = np.abs(series.values) > LARGEST_VALUE
    huge = huge_values.any(axis=0)
    bad = early | ahead | huge
    if not bad.any():
        return series
    bad_lines.add_all(series.numbers[early], _TOO_EARLY)
    if ahead.any():
        cause = collector.too_far_ahead(int(series.times[ahead].min()))
        bad_lines.add_all(series.numbers[ahead], cause)
    # A line is blamed on its first such field.
    first_huge = huge_values.argmax(axis=0)
    for index in np.unique(first_huge[huge]).tolist():
        cause = f"{series.signals[index]}: {OUT_OF_RANGE}"
        bad_lines.add_all(series.numbers[huge & (first_huge == index)], cause)
    return series.take(~bad)
