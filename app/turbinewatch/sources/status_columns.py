"""Which columns of a table make it a status log, by their names and first cells."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from turbinewatch.config import Config
from turbinewatch.data import Times
from turbinewatch.errors import InputError
from turbinewatch.sources.files.clock import Clock, DateOrders
from turbinewatch.sources.files.labels import letters, split_unit
from turbinewatch.sources.files.layout import (
    COMPONENT_NAMES,
    Layout,
    find_column,
    find_layout,
    find_turbine,
)
from turbinewatch.sources.files.no_value import mean_no_value
from turbinewatch.sources.files.numbers import holds_numbers
from turbinewatch.sources.files.sheet import Column, NotData, Sheet, texts
from turbinewatch.sources.files.time_forms import holds_dates
from turbinewatch.times import WINDOW

# All of these match a whole name, as `letters` gives it. In a tuple, the surest comes first.
_ALARM = (
    "(?:alarme?|alarma|event|evento|fault|error|warning|stop|message|log|ereignis|fehler|störung"
    "|meldung|événement|défaut|故障|告警|报警|事件)s?"
)
_STATUS = f"(?:{_ALARM}|(?:turbine|operating|new)?(?:status|state)|zustand|état|estado|状态)"
_WORDS = "text|message|msg|description|descr?|beschreibung|meldung|descripci[oó]n|libellé|描述|内容"
_TEXTS = (
    f"{_STATUS}(?:{_WORDS}|name|title|名称)|message|msg|meldung|mensaje",
    f"{_WORDS}|remarks?|details?|bemerkung",
    _ALARM,
    _STATUS,
    "comments?|notes?",
)
_NUMBER = "(?:id|no|nr|num|number|nummer)"
_CODES = (
    f"{_ALARM}(?:code|代码|码)|(?:code|c[oó]digo){_ALARM}|fullstatus",
    f"(?:{_STATUS})?(?:code|c[oó]digo|代码|码)|mainstatus",
    f"{_STATUS}{_NUMBER}",
)
_TURBINE = f"(?:turbine|unit|wtg|wt|plant|device)(?:{_NUMBER}|name|title)?"
_OF_TIME = (
    f"(?:{_STATUS}|time|date|stamp|ts|at|and|of|utc|gmt|local|cet|zeit|datum|heure|fecha|hora|de"
    "|时间)*"
)
_START = (
    f"{_OF_TIME}(?:start(?:ed)?|beginn?|from|on|detected|raised|occurred|activ(?:e|ated|ation)"
    f"|von|kommt|gekommen|début|inicio|开始|发生){_OF_TIME}"
)
_END = (
    f"{_OF_TIME}(?:end(?:e|ed)?|to|until|off|reset|clear(?:ed)?|stop(?:ped)?|resolved|finish(?:ed)?"
    f"|(?:de|in)activ(?:e|ated|ation)|bis|geht|gegangen|fin|结束|恢复|复位){_OF_TIME}"
)
# Numbers that a log may have, and that measure nothing.
_CLERICAL = (
    f"(?:row|record|seq|serial)?{_NUMBER}|index|unnamed0|.*(?:duration|dauer|severity|priority).*|"
)
# Some logs have one row when an alarm comes, and another when it goes.
_COMES = {"on", "active", "raised", "set", "came", "incoming", "kommt", "gekommen"}
GOES = {"off", "inactive", "cleared", "reset", "gone", "outgoing", "geht", "gegangen"}


@dataclass(frozen=True)
class LogColumns:
    start: Layout
    # One column, or a date and a time of day.
    end: list[Column]
    code: Column | None
    text: Column | None
    # Says whether the row's alarm comes or goes.
    change: Column | None

    @property
    def used(self) -> list[Column]:
        parts = self.code, self.text, self.change
        return [*self.start.columns, *self.end, *filter(None, parts)]


def is_status_log(sheet: Sheet, config: Config) -> bool:
    """SCADA often has a status column too, but beside measurements, and at even steps."""
    if not _named(sheet.columns, *_TEXTS, *_CODES):
        return False
    try:
        found = find_log_columns(sheet, config)
    except NotData:
        return False
    message = [column for column in (found.code, found.text) if column]
    is_plainly_named = bool(_named(message, _TEXTS[0], _ALARM, _CODES[0]))
    if find_column(sheet, COMPONENT_NAMES) and not (found.code or is_plainly_named):
        # A failure log.
        return False
    signals = {name for settings in config.all_settings for name in settings.readings}
    known = [*found.used, *found.start.other_times, *_named(sheet.columns, _CLERICAL, *_CODES)]
    others = (column for column in sheet.columns if column not in known)
    if not find_column(sheet, signals) and not any(_is_numeric(sheet, c) for c in others):
        return True
    if not (is_plainly_named or found.end or len(message) == 2):
        return False
    steps = _steps(sheet, found.start, config)
    # SCADA with gaps is uneven too, but keeps to its periods, and has no column of messages.
    if not len(steps) or ((steps % WINDOW == 0).all() and not _named(message, _TEXTS[0])):
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.1) < 0.5)


def find_log_columns(sheet: Sheet, config: Config, *, is_known_log: bool = False) -> LogColumns:
    """In a known log, a message's column may have any name."""
    turbine_names = filter(None, (each.source.turbine_column for each in config.all_settings))
    turbine = find_turbine(sheet, turbine_names) or _first(_named(sheet.columns, _TURBINE))
    end = [column for column in _named(sheet.columns, _END) if _may_hold_times(sheet, column)]
    rest = [column for column in sheet.columns if column not in (turbine, *end)]
    start = replace(_start_layout(replace(sheet, columns=rest), config), turbine=turbine)
    rest = [column for column in rest if column not in (*start.columns, *start.other_times)]
    change = None if end else _first([c for c in rest if _says_comes_or_goes(sheet, c)])
    # A column may be empty in the first rows alone, so it comes last but is not ruled out.
    empty = [column for column in rest if not _cells(sheet, column)]
    rest = [column for column in rest if column != change and column not in empty]
    codes = [column for column in _named(rest, *_CODES) if not _counts_rows(sheet, column)]
    code = _first(codes + _named(empty, *_CODES[:2]))
    worded = [column for column in rest if column != code and _has_words(sheet, column)]
    text = _first(_named(worded, *_TEXTS) + _named(empty, *_TEXTS[:2]))
    code = code or _first([c for c in _named(rest, _STATUS) if c not in worded])
    if is_known_log and not (text or code):
        worded = [column for column in worded if not holds_dates(sheet, column)]
        text = max(worded, key=lambda c: len("".join(set(_cells(sheet, c)))), default=None)
    if not (text or code):
        raise NotData(
            f"{sheet.name}: a status log needs a column such as 'code' or 'message'; "
            f"it has {sheet.list_columns()}"
        )
    return LogColumns(start, end, code, text, change)


def _start_layout(sheet: Sheet, config: Config) -> Layout:
    starts = [c for c in _named(sheet.columns, _START) if _may_hold_times(sheet, c)]
    names = [config.defaults.source.time_column, *(c.name for c in starts if _cells(sheet, c))]
    try:
        return find_layout(sheet, filter(None, names), ())
    except NotData:
        # Of several dates, those of an acknowledgement or an export come after the message's.
        if dated := [column.name for column in sheet.columns if holds_dates(sheet, column)]:
            return find_layout(sheet, dated, ())
        raise


def _steps(sheet: Sheet, layout: Layout, config: Config) -> Times:
    """Between its first times. Any order of day and month that can be read will do for that."""
    rows = sheet.sample.filter(pl.col(layout.time.key).cast(pl.String).str.contains(r"\d"))
    clock = Clock(sheet, layout, config.defaults.source, None, DateOrders([]))
    for order in (clock.order or "dmy", "mdy"):
        clock.order = order
        with suppress(InputError):
            return np.diff(np.unique(clock.read(rows)["time"].to_numpy()))
    return np.empty(0, np.int64)


def _named(columns: Sequence[Column], *patterns: str) -> list[Column]:
    names = {column: letters(split_unit(column.name)[0]) for column in columns}
    found = (c for pattern in patterns for c in columns if re.fullmatch(pattern, names[c]))
    return list(dict.fromkeys(found))


def _first(columns: Sequence[Column]) -> Column | None:
    return columns[0] if columns else None


def _cells(sheet: Sheet, column: Column) -> list[str]:
    """Its first cells that are not empty."""
    if sheet.sample[column.key].dtype.is_nested() or sheet.sample[column.key].dtype == pl.Duration:
        return []
    return list(filter(None, texts(sheet.sample, [column]).to_series()))


def _is_numeric(sheet: Sheet, column: Column) -> bool:
    return bool(_cells(sheet, column)) and holds_numbers(sheet.sample[column.key])


def _has_words(sheet: Sheet, column: Column) -> bool:
    """`3P vibration` has words, though it would pass for a number with its unit."""
    cells = pl.Series(_cells(sheet, column), dtype=pl.String)
    return bool((cells.str.contains(r"\p{L}") & ~mean_no_value(cells.str.to_lowercase())).any())


def _may_hold_times(sheet: Sheet, column: Column) -> bool:
    """The first messages may all lack an end, which is then empty or a word such as `NULL`."""
    cells = _cells(sheet, column)
    numbers = [cell for cell in cells if re.search(r"[1-9]", cell)]
    if not numbers:
        return len(set(cells)) <= 1
    return all(re.search(r"\d[-/.:年]\w+[-/.:月]|\d:\d\d|\d{5}", cell) for cell in numbers)


def _counts_rows(sheet: Sheet, column: Column) -> bool:
    """An `Event ID` may number the rows instead of naming the message."""
    numbers = pl.Series(_cells(sheet, column)).cast(pl.Float64, strict=False).drop_nulls()
    if not _named([column], _CODES[-1]) or len(numbers) < 3:
        return False
    return numbers.is_unique().all() and (numbers.is_sorted() or numbers.is_sorted(descending=True))


def _says_comes_or_goes(sheet: Sheet, column: Column) -> bool:
    cells = set(map(letters, _cells(sheet, column)))
    return cells <= _COMES | GOES and not (cells.isdisjoint(_COMES) or cells.isdisjoint(GOES))
