"""Joining a time that is spread over several columns, such as a day and a time of day."""

from collections.abc import Callable

import polars as pl

from turbinewatch.sources.files.dates import SPREADSHEET_1970
from turbinewatch.sources.files.layout import Layout
from turbinewatch.sources.files.sheet import Column
from turbinewatch.sources.files.time_forms import NO_DATE, YEAR_LAST

# A larger day number is a spreadsheet's.
_MOST_COUNTED_DAYS = 10_000


def time_cells(chunk: pl.DataFrame, layout: Layout, first_day: Callable[[], int]) -> pl.Series:
    """The time's parts as one column. `first_day` is asked only if days are counted from 1."""
    if layout.time_of_day:
        time = _date(chunk, layout, first_day) + " " + _clock(layout.time_of_day, layout)
    elif layout.offset:
        time = _text(layout.time)
    else:
        return chunk[layout.time.key]
    return chunk.select(time + " " + _text(layout.offset) if layout.offset else time).to_series()


def _clock(time_of_day: Column, layout: Layout) -> pl.Expr:
    clock = _text(time_of_day)
    if layout.minute:
        clock += ":" + _text(layout.minute).str.zfill(2)
    clock = clock.str.replace(NO_DATE, "")
    padded = clock.str.zfill(layout.clock_digits)
    clock = pl.when(clock.str.contains(":")).then(clock).otherwise(padded)
    return clock.str.replace(r"^(\d\d)(\d\d)(\d\d)?$", "${1}:${2}:${3}")


def _date(chunk: pl.DataFrame, layout: Layout, first_day: Callable[[], int]) -> pl.Expr:
    day = _text(layout.time)
    if layout.year and layout.month:
        return _text(layout.year) + "-" + _text(layout.month) + "-" + day
    if layout.year:
        return (_text(layout.year) + " " + day).str.to_date("%Y %j", strict=False).cast(pl.String)
    number = day.cast(pl.Int32, strict=False)
    counted = number < _MOST_COUNTED_DAYS
    zero = first_day() - 1 if chunk.select(counted.any()).item() else 0
    since_1970 = pl.when(counted).then(number + zero).otherwise(number - SPREADSHEET_1970)
    written = day.str.replace(r"^((?:19|20)\d\d)([01]\d)(\d\d)$", "${1}-${2}-${3}")
    written = written.str.replace(YEAR_LAST, "${1}/${2}/${3}")
    return (
        pl.when(number.is_between(0, 99_999))
        .then(since_1970.clip(-99_999, 99_999).cast(pl.Date).cast(pl.String))
        .otherwise(written.str.replace(r" 00:00:00(\.0+)?$", ""))
    )


def _text(column: Column) -> pl.Expr:
    """A whole number that has been through a float column loses its `.0`."""
    return pl.col(column.key).cast(pl.String).str.strip_chars().str.replace(r"^(\d+)\.0$", "${1}")
