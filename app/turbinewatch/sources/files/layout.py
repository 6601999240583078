"""Which of a sheet's columns hold the time and the turbine."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace

import polars as pl

from turbinewatch.sources.files.labels import fold, letters, split_unit, time_rank
from turbinewatch.sources.files.sheet import Column, NotData, Sheet
from turbinewatch.sources.files.time_forms import (
    has_form,
    holds_dates,
    is_compact_time,
    is_day,
    is_time_of_day,
)
from turbinewatch.sources.files.words import meanings

TURBINE_NAMES = (
    *("turbine", "turbineid", "turbinename", "windturbinename", "windturbine", "windturbineid"),
    *("turbineno", "turbinenumber", "turbid", "wtg", "wtgid", "wtgname", "wec", "wea", "wtid"),
    *("stationid", "station", "assetid", "assetname", "asset", "unitid", "deviceid", "device"),
    *(
        "anlage",
        "eolienne",
        "aerogenerador",
        "风机编号",
        "风机",
        "风机号",
        "风机名称",
        "机组编号",
        "机组",
    ),
    *("机组名称", "设备编号", "设备名称", "风电机组", "风电机组编号", "風機編號", "号機"),
)


@dataclass(frozen=True)
class Layout:
    time: Column
    turbine: Column | None
    # Set if `time` holds only the day. It holds only the hour if there is a `minute`.
    time_of_day: Column | None = None
    minute: Column | None = None
    # Set if `time` holds only the day of the month or of the year.
    year: Column | None = None
    month: Column | None = None
    # Other columns that hold the row's time, in another zone or for the other end of its period.
    other_times: tuple[Column, ...] = ()

    @property
    def time_columns(self) -> list[Column]:
        return list(filter(None, [self.time, self.time_of_day, self.minute, self.year, self.month]))

    @property
    def columns(self) -> list[Column]:
        return [*self.time_columns, *([self.turbine] if self.turbine else [])]

    @property
    def says_utc(self) -> bool:
        return any(map(_says_utc, self.time_columns))

    @property
    def stamp(self) -> str | None:
        """Which end of a row's period the time is, if its name or a second time column says."""
        others = set(map(_period_end, self.other_times))
        return (
            _period_end(self.time_of_day or self.time)
            or _period_end(self.time)
            or ("start" if "end" in others else None)
        )


def find_layout(sheet: Sheet, time_names: Iterable[str], turbine_names: Iterable[str]) -> Layout:
    """From the names that the configuration gives, else from the sheet."""
    dated = [column for column in sheet.columns if holds_dates(sheet, column)]
    dated += _dated_by_number(sheet, spreadsheet_days=not dated)
    time = find_column(sheet, time_names) or _detect_time(sheet, dated)
    turbine = find_column(sheet, turbine_names) or _called(sheet, *TURBINE_NAMES)
    layout = Layout(time, turbine)
    if is_time_of_day(sheet, time):
        days = [column for column in _nearest(sheet, time) if is_day(sheet, column)]
        if not days:
            raise NotData(f"{sheet.name}: {time.name!r} has times of day, but no column has dates")
        layout = Layout(days[0], turbine, time)
    elif is_day(sheet, time):
        layout = _with_time_of_day(sheet, layout)
    if layout.time_of_day and has_form(sheet, layout.time, r"^\d{1,3}$"):
        year = _called(sheet, "year", "yr", "jahr")
        layout = replace(layout, year=year, month=year and _called(sheet, "month", "mon", "monat"))
    times = _row_times(sheet, dated)
    if layout.time_of_day:
        times += [c for c in sheet.columns if _period_end(c) and is_time_of_day(sheet, c)]
    others = [column for column in times if column not in layout.columns]
    return replace(layout, other_times=tuple(others))


def _with_time_of_day(sheet: Sheet, layout: Layout) -> Layout:
    for clock in sorted(_nearest(sheet, layout.time), key=lambda c: _period_end(c) == "end"):
        named = time_rank(clock.name) is not None
        if is_time_of_day(sheet, clock):
            if named or abs(clock.index - layout.time.index) == 1:
                return replace(layout, time_of_day=clock)
        elif named and is_compact_time(sheet, clock):
            return replace(layout, time_of_day=clock)
    hour, minute = _called(sheet, "hour", "hr", "stunde"), _called(sheet, "minute", "min")
    return replace(layout, time_of_day=hour, minute=minute) if hour and minute else layout


def _called(sheet: Sheet, *names: str) -> Column | None:
    return next((c for name in names for c in sheet.columns if letters(c.name) == name), None)


def find_column(sheet: Sheet, names: Iterable[str]) -> Column | None:
    for name in names:
        for spell in (str, fold, lambda text: fold(split_unit(text)[0])):
            for column in sheet.columns:
                if spell(name.lstrip("# ")) in (spell(column.name), column.written):
                    return column
    return None


def suggest(name: str, sheets: Iterable[Sheet]) -> str | None:
    """The column most like one that is not there."""
    names = {fold(column.name): column.name for sheet in sheets for column in sheet.columns}
    nearest = difflib.get_close_matches(fold(name), names, n=1, cutoff=0.75)
    return names[nearest[0]] if nearest else None


def _detect_time(sheet: Sheet, dated: list[Column]) -> Column:
    if times := _row_times(sheet, dated):
        return min(times, key=_preference)
    if len(dated) == 1:
        return dated[0]
    for day in sheet.columns if not dated else ():
        if is_day(sheet, day) and _with_time_of_day(sheet, Layout(day, None)).time_of_day:
            return day
    ranks = {c: rank for c in sheet.columns if (rank := time_rank(c.name)) is not None}
    named = sorted(ranks, key=ranks.__getitem__)
    # T and TS are temperatures as often as times.
    counts = [c for c in named if len(letters(c.name)) > 2 or _never_falls(sheet, c)]
    if counts and not dated:
        return counts[0]
    cause = "several columns hold times" if dated else "no time column"
    raise NotData(
        f"{sheet.name}: {cause} among {sheet.list_columns()}; set time_column under [source]"
    )


def _never_falls(sheet: Sheet, column: Column) -> bool:
    numbers = sheet.sample[column.key].cast(pl.String).str.replace(",", ".")
    return not (numbers.cast(pl.Float64, strict=False).diff() < 0).any()


def _dated_by_number(sheet: Sheet, spreadsheet_days: bool) -> list[Column]:
    """Epochs or spreadsheet days, if there is a choice to make by a name's zone or period end."""
    form = r"^1\d{9}(?:\d{3})*(?:[.,]\d+)?$" + r"|^[3-6]\d{4}(?:[.,]\d+)?$" * spreadsheet_days
    named = [c for c in sheet.columns if time_rank(c.name) is not None and has_form(sheet, c, form)]
    return named if any(_says_utc(c) or _period_end(c) for c in named) else []


def _row_times(sheet: Sheet, dated: list[Column]) -> list[Column]:
    """Those that are named as a row's time. The time of an export or of the last stop is not."""
    named = [
        column
        for column in dated
        if time_rank(column.name) is not None
        or (_says_utc(column) and "clerical" not in meanings(column.name))
    ]
    named = named or [column for column in dated if _period_end(column)]
    variety = {column: sheet.sample[column.key].n_unique() for column in named}
    most = max(variety.values(), default=0)
    return [column for column in named if variety[column] > most / 2 or is_day(sheet, column)]


def _preference(column: Column) -> tuple[bool, int, int]:
    """UTC comes before local time, and the start of a period before its end."""
    rank = time_rank(column.name)
    end = ("start", None, "end").index(_period_end(column))
    return not _says_utc(column), end, 1000 if rank is None else rank


def _says_utc(column: Column) -> bool:
    return "utc" in meanings(column.name)


def _period_end(column: Column) -> str | None:
    return next((word for word in meanings(column.name) if word in ("start", "end")), None)


def _nearest(sheet: Sheet, to: Column) -> list[Column]:
    """The other columns, those in the same zone first. A time of day mostly follows its date."""
    others = (column for column in sheet.columns if column != to)
    return sorted(
        others, key=lambda c: (_says_utc(c) != _says_utc(to), abs(c.index - to.index - 0.1))
    )
