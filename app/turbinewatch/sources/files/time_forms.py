"""What a column's first cells look like: dates, days, or times of day."""

import re

import polars as pl

from turbinewatch.sources.files.dates import split_dates
from turbinewatch.sources.files.labels import letters
from turbinewatch.sources.files.sheet import Column, Sheet, texts

# A workbook gives a time of day the date on which its calendar starts.
NO_DATE = r"^\s*(?:1899-12-3[01]|1904-01-01) "
_TIME_OF_DAY = r"(?i)^\s*\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*$"


# Calendar columns that are plain numbers, by `letters`.
_DAY_NAMES = (
    "day",
    "date",
    "dayno",
    "daynumber",
    "doy",
    "dayofyear",
    "datum",
    "jour",
    "dia",
    "日期",
)
_COMPACT_DATE = r"^(?:19|20)\d\d[01]\d[0-3]\d$"
_COMPACT_TIME = r"^(?:[01]\d|2[0-4])[0-5]\d(?:[0-5]\d)?$"


def _texts(sheet: Sheet, column: Column) -> pl.Series:
    cells = sheet.sample[column.key].drop_nulls()
    readable = cells.dtype in (pl.String, pl.Datetime, pl.Date, pl.Time)
    return cells.cast(pl.String) if readable else pl.Series(dtype=pl.String)


def _mostly(matches: pl.Series) -> bool:
    return matches.sum() * 2 >= len(matches) > 0


def holds_dates(sheet: Sheet, column: Column) -> bool:
    cells = _texts(sheet, column)
    if not _mostly(cells.str.contains(r"\d[-/.: T年]\S*[-/.: 月]|^\d{8}[T _]")):
        return False
    return _mostly(split_dates(cells)["a"].is_not_null()) and not is_time_of_day(sheet, column)


def is_time_of_day(sheet: Sheet, column: Column) -> bool:
    return _mostly(_texts(sheet, column).str.replace(NO_DATE, "").str.contains(_TIME_OF_DAY))


def has_form(sheet: Sheet, column: Column, form: str) -> bool:
    cells = sheet.sample[column.key].drop_nulls()
    if not (cells.dtype == pl.String or cells.dtype.is_numeric()):
        return False
    return _mostly(
        cells.cast(pl.String).str.strip_chars().str.strip_suffix(".0").str.contains(form)
    )


def is_compact_time(sheet: Sheet, column: Column) -> bool:
    """`0930` or `093000`. A few such numbers, or ones like 70, may be seconds since midnight."""
    cells = texts(sheet.sample, [column]).to_series().str.strip_suffix(".0")
    padded = cells.str.contains(r"^0\d").any()
    return (padded or cells.n_unique() > 10) and cells.str.zfill(4).str.contains(
        _COMPACT_TIME
    ).all()


def is_day(sheet: Sheet, column: Column) -> bool:
    """A date with no time, or a day's number."""
    if letters(re.sub(r"[(\[].*", "", column.name)) in _DAY_NAMES and has_form(
        sheet, column, r"^\d{1,5}$"
    ):
        return True
    if has_form(sheet, column, _COMPACT_DATE):
        return True
    cells = _texts(sheet, column).str.replace(r" 00:00:00(\.0+)?$", "")
    return not cells.str.contains(":", literal=True).any() and holds_dates(sheet, column)
