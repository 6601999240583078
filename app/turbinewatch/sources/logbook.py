"""Failure and maintenance logs."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from turbinewatch.config import Config, Settings
from turbinewatch.data import Repair
from turbinewatch.sources.files.clock import Clock, DateOrders
from turbinewatch.sources.files.decoding import CODE_PAGES
from turbinewatch.sources.files.formats import open_sheets
from turbinewatch.sources.files.labels import letters, tidy
from turbinewatch.sources.files.layout import TURBINE_NAMES, find_column, find_layout
from turbinewatch.sources.files.local_time import offsets
from turbinewatch.sources.files.paths import find_files
from turbinewatch.sources.files.reader import data_rows
from turbinewatch.sources.files.sheet import NotData, Sheet
from turbinewatch.sources.files.turbines import TurbineNames

_log = logging.getLogger(__name__)
_COMPONENT_NAMES = ("component", "subsystem", "assembly", "part", "system")
_REMARK_NAMES = ("remarks", "remark", "note", "notes", "description", "comment", "comments", "text")
# By how a log's name for it starts: GENERATOR_BEARING is part of the generator.
_COMPONENTS = {"generator": "generator", "gearbox": "gearbox", "mainbearing": "main_bearing"}


@dataclass(frozen=True)
class LogEntry:
    turbine: str
    component: str
    time: int
    remarks: str


def read_logbook(path: Path, settings: Settings, config: Config | None = None) -> list[LogEntry]:
    """The entries of a table with turbine, time and component columns, in time order.

    `config` gives the turbines' aliases.
    """
    names = TurbineNames(config or Config(), lambda _: None)
    known = {*TURBINE_NAMES, *_COMPONENT_NAMES, *_REMARK_NAMES}
    entries: list[LogEntry] = []
    faults, logs = [], 0
    for file in find_files([path]):
        for sheet in open_sheets(file, known, settings.source.encoding):
            try:
                entries += _entries(sheet, settings, names)
                logs += 1
            except NotData as fault:
                faults.append(fault)
    if not logs:
        raise faults[0]
    return sorted(dict.fromkeys(entries), key=lambda entry: entry.time)


def repairs_from(entries: Iterable[LogEntry]) -> dict[str, list[Repair]]:
    """Each turbine's repairs in time order. Every entry of a maintenance log is one."""
    repairs = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.time):
        repairs[entry.turbine].append(Repair(entry.time, entry.component, entry.remarks))
    return dict(repairs)


def _entries(sheet: Sheet, settings: Settings, names: TurbineNames) -> Iterator[LogEntry]:
    source = settings.source
    component = find_column(sheet, _COMPONENT_NAMES)
    remarks = next((c for c in sheet.columns if letters(c.name) in _REMARK_NAMES), None)
    layout = find_layout(
        sheet, filter(None, [source.time_column]), filter(None, [source.turbine_column])
    )
    if component is None or layout.turbine is None:
        lacking = "turbine" if component else "component"
        raise NotData(
            f"{sheet.name}: a log needs a {lacking} column; it has {sheet.list_columns()}"
        )
    if sheet.format.endswith(CODE_PAGES) and not source.encoding:
        _log.warning(
            "%s: not UTF-8; if its text looks wrong, set encoding under [source]", sheet.name
        )
    clock = Clock(sheet, layout, source, None, DateOrders([(sheet, layout)]))
    columns = [sheet.columns[0], *layout.columns, component, remarks or component]
    for chunk, _ in sheet.chunks(columns):
        chunk = data_rows(sheet, layout, chunk, columns)
        if chunk.is_empty():
            continue
        parts = chunk[component.key].cast(pl.String).fill_null("").str.strip_chars()
        if (parts == "").any():
            sheet.refuse(chunk, parts == "", component, "names no component")
        notes = chunk[remarks.key].cast(pl.String) if remarks else [None] * len(chunk)
        turbines = names.of_rows(sheet, chunk, layout.turbine)
        for turbine, part, time, note in zip(
            turbines, parts, _times(clock, chunk), notes, strict=True
        ):
            yield LogEntry(turbine, _component(part), time, tidy(note or ""))


def _times(clock: Clock, chunk: pl.DataFrame) -> list[int]:
    """In the repeated autumn hour, the earlier time: an hour does not matter to a repair."""
    stamps = clock.read(chunk)
    times, zoned = stamps["time"].to_numpy(), stamps["zoned"].to_numpy()
    if not zoned.all() and clock.zone:
        times = np.where(zoned, times, times - offsets(times, clock.zone)[0])
    return [int(time) for time in times]


def _component(name: str) -> str:
    ours = (ours for start, ours in _COMPONENTS.items() if letters(name).startswith(start))
    return next(ours, tidy(name).lower())
