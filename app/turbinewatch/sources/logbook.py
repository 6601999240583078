"""Failure and maintenance logs."""

import logging
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from turbinewatch.config import Config, Settings
from turbinewatch.data import Repair
from turbinewatch.signals import COMPONENTS
from turbinewatch.sources.files.body import data_rows
from turbinewatch.sources.files.clock import Clock, DateOrders
from turbinewatch.sources.files.decoding import CODE_PAGES
from turbinewatch.sources.files.formats import open_sheets
from turbinewatch.sources.files.labels import letters, tidy
from turbinewatch.sources.files.layout import TURBINE_NAMES, find_column, find_layout
from turbinewatch.sources.files.local_time import offsets
from turbinewatch.sources.files.paths import find_files
from turbinewatch.sources.files.sheet import ENCODING_IN_DOUBT, ROW, Column, NotData, Sheet, texts
from turbinewatch.sources.files.turbines import TurbineNames
from turbinewatch.sources.files.vocabulary import match_component

_log = logging.getLogger(__name__)
_COMPONENT_NAMES = ("component", "subsystem", "assembly", "part", "system")
_REMARK_NAMES = ("remarks", "remark", "note", "notes", "description", "comment", "comments", "text")
# These match a name's or a cell's `letters`.
_STATUS_NAME = re.compile(
    r"(?:wo|workorder|order|job|task|work|auftrags?)?(?:status|state)|statut|estado|状态"
)
_CANCELLED_NAME = re.compile(r"(?:is)?(?:cancell?ed|deleted|void)")
_DONE = re.compile(
    r"(?:work|technically)?(?:compl?|close|done|finish|resolve|repair|fixed|replace|execut|confirm).*"
    r"|teco|clsd|cnf|ok|erledigt|abgeschlossen|termine.?|terminé.?|cl[oô]tur.*|cerrad.|已?完成|已关闭|"
)
# Cancelled, or not done yet. The short ones are Maximo's and SAP's.
_NOT_DONE = re.compile(
    r".*(?:cancel|reject|void|duplicate|withdrawn|abort|abandon|declin|delet|obsolete|storn|annul|anulad"
    r"|not(?:done|required|needed|perform|complet|start|execut)|incomplete|取消|作废).*"
    r"|(?:plan|schedul|open|new|draft|pending|a?wait|onhold|hold|defer|postpon|request|approved"
    r"|assigned|released|created|backlog|inprogress|ongoing|started|todo|geplant|offen|abgelehnt).*"
    r"|can|cncl|cxl|wappr|appr|wsch|wmatl|inprg|crtd|rel|dlfl|未.*|待.*"
)
_MOST_ROWS_NAMED = 5


@dataclass(frozen=True)
class LogEntry:
    turbine: str
    component: str
    time: int
    remarks: str
    # Where it stands, for messages.
    log: str = field(default="", compare=False)
    row: int = field(default=0, compare=False)


def read_logbook(
    path: Path,
    settings: Settings,
    config: Config | None = None,
    remark: Callable[[str], None] = _log.warning,
) -> list[LogEntry]:
    """The entries of a table with turbine, time and component columns, in time order.

    Work that was cancelled or is not yet done is left out. `config` gives the turbines' aliases.
    """
    names = TurbineNames(config or Config(), lambda _: None)
    known = {*TURBINE_NAMES, *_COMPONENT_NAMES, *_REMARK_NAMES}
    entries: list[LogEntry] = []
    faults, logs = [], 0
    for file in find_files([path]):
        for sheet in open_sheets(file, known, settings.source.encoding):
            try:
                entries += _entries(sheet, settings, names, remark)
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


def name_rows(numbers: Iterable[int]) -> str:
    rows = sorted(numbers)
    more = f" and {len(rows) - _MOST_ROWS_NAMED} more" if rows[_MOST_ROWS_NAMED:] else ""
    return ", ".join(f"row {row}" for row in rows[:_MOST_ROWS_NAMED]) + more


def _entries(
    sheet: Sheet, settings: Settings, names: TurbineNames, remark: Callable[[str], None]
) -> Iterator[LogEntry]:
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
        remark(f"{sheet.name}: {ENCODING_IN_DOUBT}")
    clock = Clock(sheet, layout, source, None, DateOrders([(sheet, layout)]))
    columns = [sheet.columns[0], *layout.columns, component, remarks or component]
    statuses = [
        c
        for c in sheet.columns
        if _STATUS_NAME.fullmatch(letters(c.name)) or _CANCELLED_NAME.fullmatch(letters(c.name))
    ]
    columns += statuses
    for chunk, _ in sheet.chunks(columns):
        chunk = data_rows(sheet, layout, chunk, columns)
        for status in statuses:
            chunk = _without_undone(sheet, chunk, status, remark)
        if chunk.is_empty():
            continue
        parts = chunk[component.key].cast(pl.String).fill_null("").str.strip_chars()
        if (parts == "").any():
            sheet.refuse(chunk, parts == "", component, "names no component")
        notes = chunk[remarks.key].cast(pl.String) if remarks else [None] * len(chunk)
        turbines = names.of_rows(sheet, chunk, layout.turbine)
        ours = {part: _component(part, settings) for part in parts.unique(maintain_order=True)}
        for part, name in ours.items():
            if not letters(part).startswith(letters(name)):
                place = name_rows(chunk[ROW].filter(parts == part))
                remark(f"{sheet.name}: {place}: {part!r} is taken to be the {name}")
        for turbine, part, time, note, row in zip(
            turbines, parts, _times(clock, chunk), notes, chunk[ROW], strict=True
        ):
            yield LogEntry(turbine, ours[part], time, tidy(note or ""), sheet.name, row)


def _without_undone(
    sheet: Sheet, chunk: pl.DataFrame, status: Column, remark: Callable[[str], None]
) -> pl.DataFrame:
    cells, undone = texts(chunk, [status]).to_series(), []
    for cell in cells.unique(maintain_order=True):
        word, place = letters(cell), name_rows(chunk[ROW].filter(cells == cell))
        if _CANCELLED_NAME.fullmatch(letters(status.name)):
            word = "" if word in ("", "no", "n", "false", "0", "00") else "cancelled"
        if _NOT_DONE.fullmatch(word):
            undone.append(cell)
            remark(f"{sheet.name}: {place}: left out, as {status.name!r} is {cell!r}")
        elif not _DONE.fullmatch(word):
            remark(f"{sheet.name}: {place}: taken to be done, though {status.name!r} is {cell!r}")
    return chunk.filter(~cells.is_in(undone))


def _times(clock: Clock, chunk: pl.DataFrame) -> list[int]:
    """In the repeated autumn hour, the earlier time: an hour does not matter to a repair."""
    stamps = clock.read(chunk)
    clock.refuse_unset(chunk, stamps)
    times, zoned = stamps["time"].to_numpy(), stamps["zoned"].to_numpy()
    if not zoned.all() and clock.zone:
        times = np.where(zoned, times, times - offsets(times, clock.zone)[0])
    return [int(time) for time in times]


def _component(name: str, settings: Settings) -> str:
    """Part of a component is that component: `GENERATOR_BEARING` is the generator."""
    plain, temperature = tidy(name).lower(), settings.temperature
    if plain in {
        *temperature.components.values(),
        *map(temperature.component, temperature.targets or ()),
    }:
        return plain
    starts = (ours for ours in COMPONENTS if letters(name).startswith(letters(ours)))
    return match_component(name) or next(starts, plain)
