"""One turbine's series as the rows of the tables of history, and back."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl

from turbinewatch.archive import layout, parquet
from turbinewatch.data import Table
from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.engine.series import EVENTS, INDICATOR, SCADA, rows_of
from turbinewatch.status_messages import StatusMessage

# By series and width, since a record's width changes with the configuration.
Series = dict[tuple[str, int], Table]

_KEYS = {"turbine": pl.String(), "time": parquet.TIME}
_ESCAPE = "signal:"


def encode(table: str, turbine: str, series: Series, signals: Sequence[str] = ()) -> bytes:
    """A file of SCADA gets a column for each of `signals` too, empty if need be."""
    if table == layout.SCADA_TABLE:
        frame = _scada_frame(series, signals)
    elif table == layout.EVENT_TABLE:
        frame = _event_frame(series[EVENTS, 1])
    else:
        make = _indicator_frame if table == layout.INDICATOR_TABLE else _record_frame
        frame = pl.concat([make(name, series[name, width]) for name, width in sorted(series)])
    named = pl.repeat(turbine, len(frame), dtype=pl.String, eager=True).alias("turbine")
    return parquet.to_bytes(frame.insert_column(0, named), table)


def decode(table: str, content: bytes, place: str) -> tuple[str, Series]:
    """The turbine and its series."""
    with parquet.opened(content, place) as frame:
        read = {
            layout.SCADA_TABLE: _scada_series,
            layout.INDICATOR_TABLE: _indicator_series,
            layout.EVENT_TABLE: _event_series,
        }
        series = read.get(table, _record_series)(frame)
        return str(frame["turbine"].first()), series


def encode_signals(signals: Iterable[str]) -> bytes:
    """A file of SCADA with these columns and no rows."""
    schema = _KEYS | {_column_of(signal): pl.Float32() for signal in sorted(signals)}
    return parquet.to_bytes(pl.DataFrame(schema=schema), layout.SCADA_TABLE)


def decode_signals(content: bytes, place: str) -> list[str]:
    with parquet.opened(content, place) as frame:
        return [signal_of(name) for name in frame.columns if name not in _KEYS]


def signal_of(column: str) -> str:
    return column.removeprefix(_ESCAPE)


def _column_of(signal: str) -> str:
    """Users name their own signals, and may take the name of a key."""
    clashes = signal.lower() in _KEYS or signal.startswith((_ESCAPE, "*", "^"))
    return _ESCAPE + signal if clashes else signal


def _numbers(name: str, values: np.ndarray) -> pl.Series:
    return pl.Series(name, values.astype(np.float32), nan_to_null=True)


def _scada_frame(series: Series, signals: Sequence[str]) -> pl.DataFrame:
    rows = rows_of({name.removeprefix(SCADA): table for (name, _), table in series.items()})
    columns = [_numbers(_column_of(s), rows.column(s)) for s in sorted({*signals, *rows.columns})]
    return pl.DataFrame([parquet.time_column(rows.times), *columns])


def _scada_series(frame: pl.DataFrame) -> Series:
    times, series = parquet.times_of(frame["time"]), {}
    for column in frame.get_columns():
        if column.name not in _KEYS and column.null_count() < len(column):
            values = column.cast(pl.Float32).to_numpy()
            known = ~np.isnan(values)
            name = SCADA + signal_of(column.name)
            series[name, 1] = Table(times[known], values[known, None])
    return series


def _indicator_frame(name: str, table: Table) -> pl.DataFrame:
    label = pl.repeat(name.removeprefix(INDICATOR), len(table), dtype=pl.String, eager=True)
    fields = map(_numbers, INDICATOR_FIELDS, table.values.T)
    return pl.DataFrame([parquet.time_column(table.times), label.alias("indicator"), *fields])


def _indicator_series(frame: pl.DataFrame) -> Series:
    times = parquet.times_of(frame["time"])
    values = np.column_stack([frame[name].to_numpy() for name in INDICATOR_FIELDS])
    series, first = {}, 0
    # Each indicator's rows lie together.
    for length, name in frame["indicator"].rle().struct.unnest().iter_rows():
        own, first = slice(first, first + length), first + length
        series[INDICATOR + name, len(INDICATOR_FIELDS)] = Table(times[own], values[own])
    return series


def _event_frame(table: Table) -> pl.DataFrame:
    messages = table.messages()
    codes = pl.Series("code", [message.code or None for message in messages], pl.String)
    texts = pl.Series("text", [message.text for message in messages], pl.String)
    ends = pl.Series("end", [message.end for message in messages], pl.Int64) // 1000
    return pl.DataFrame([parquet.time_column(table.times), codes, texts, ends.cast(parquet.TIME)])


def _event_series(frame: pl.DataFrame) -> Series:
    times, ends = (pl.col(name).dt.epoch("ns") for name in ("time", "end"))
    rows = frame.select(times, pl.col("code").fill_null(""), "text", ends).iter_rows()
    return {(EVENTS, 1): Table.of_messages([StatusMessage(*row) for row in rows])}


def _record_frame(name: str, table: Table) -> pl.DataFrame:
    label = pl.repeat(name, len(table), dtype=pl.String, eager=True).alias("series")
    values = pl.Series("values", table.values.astype(np.float32)).cast(pl.List(pl.Float32))
    return pl.DataFrame([parquet.time_column(table.times), label, values])


def _record_series(frame: pl.DataFrame) -> Series:
    series = {}
    frame = frame.with_columns(width=pl.col("values").list.len())
    for (name, width), own in frame.partition_by("series", "width", as_dict=True).items():
        values = own["values"].list.to_array(width).to_numpy()
        series[name, width] = Table(parquet.times_of(own["time"]), values)
    return series
