"""One sheet into the spool: its rows by turbine, in UTC and in canonical units."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import timezone

import numpy as np
import polars as pl
from numpy.typing import NDArray

from turbinewatch.config import Config, Settings
from turbinewatch.config.source import find_zone
from turbinewatch.data import first_present
from turbinewatch.errors import InputError
from turbinewatch.sources.files.clock import Clock, DateOrders
from turbinewatch.sources.files.labels import fold
from turbinewatch.sources.files.layout import Layout
from turbinewatch.sources.files.local_time import LocalTime, Stamped, check_not_local
from turbinewatch.sources.files.mapping import Mapped
from turbinewatch.sources.files.numbers import Numbers
from turbinewatch.sources.files.sheet import ROW, Column, Sheet
from turbinewatch.sources.files.spool import Spool
from turbinewatch.sources.files.streams import Stream
from turbinewatch.sources.files.turbines import TurbineNames

_SUMMARY = (
    r"(?i)^\W*(?:(?:grand |sub)?totals?|sum(?:me|mary)?|gesamt|average|avg|mean|min(?:imum)?"
    r"|max(?:imum)?|count|end of \w+)\b"
)
_TURBINE = "turbine"


@dataclass
class Plan:
    """How a sheet is read."""

    sheet: Sheet
    layout: Layout
    # Each group may have its own mapping.
    mapped: list[tuple[Settings, list[Mapped]]]
    # The file has other sheets with data.
    has_siblings: bool = False
    # How its times were understood, once it has been read.
    times: str = ""
    date_order: str | None = None
    assumes_utc: bool = False
    # It is a file of the service's archive, to which `[source]` and `[signals]` do not apply.
    is_archived: bool = False

    def mapped_for(self, settings: Settings) -> list[Mapped]:
        return next(mapped for own, mapped in self.mapped if own is settings)


@dataclass
class Reader:
    config: Config
    turbine: str | None
    start: int | None
    spool: Spool
    orders: DateOrders
    names: TurbineNames
    remark: Callable[[str], None]

    def read(self, plan: Plan, progress: Callable[[float], None]) -> list[Stream]:
        sheet, layout = plan.sheet, plan.layout
        signals = [mapped.column for _, own in plan.mapped for mapped in own]
        columns = [sheet.columns[0], *layout.columns, *signals]
        groups: dict[str, _Group] = {}
        for chunk, share in sheet.chunks(columns):
            chunk = data_rows(sheet, layout, chunk, columns)
            for name, rows in self._by_group(plan, chunk):
                if name not in groups:
                    groups[name] = self._group(plan, self.config.settings(rows[_TURBINE][0]))
                groups[name].add(rows)
            progress(share)
        return [stream for group in groups.values() for stream in group.finish()]

    def _by_group(self, plan: Plan, chunk: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
        if chunk.is_empty():
            return
        if plan.layout.turbine:
            names = self.names.of_rows(plan.sheet, chunk, plan.layout.turbine)
            chunk = chunk.with_columns(names.alias(_TURBINE))
        else:
            name = self.names.of_sheet(plan.sheet, self.turbine, plan.has_siblings)
            chunk = chunk.with_columns(pl.lit(name).alias(_TURBINE))
        members = defaultdict(list)
        for turbine in chunk[_TURBINE].unique(maintain_order=True):
            members[self.config.group_of(turbine)].append(turbine)
        for group, turbines in members.items():
            yield (
                group,
                chunk if len(members) == 1 else chunk.filter(pl.col(_TURBINE).is_in(turbines)),
            )

    def _group(self, plan: Plan, settings: Settings) -> "_Group":
        clock = Clock(plan.sheet, plan.layout, settings.source, self.start, self.orders)
        stated, given = plan.sheet.notes.get("timezone"), settings.source.timezone
        if stated and given and find_zone(stated) != find_zone(given):
            self.remark(f"a file gives its time zone as {stated}, but {given} is set and is used")
        return _Group(self, plan, settings, clock, Numbers(plan.sheet, settings.source))


@dataclass
class _Group:
    """The rows of a sheet to which the same settings apply."""

    reader: Reader
    plan: Plan
    settings: Settings
    clock: Clock
    numbers: Numbers
    streams: dict[str, Stream] = field(default_factory=dict)
    local: dict[str, LocalTime] = field(default_factory=dict)

    def add(self, chunk: pl.DataFrame) -> None:
        stamps, mapped = self.clock.read(chunk), self.plan.mapped_for(self.settings)
        if not mapped:
            raise InputError(
                f"{self.plan.sheet.name}: no column is a signal of {chunk[_TURBINE][0]}; "
                "map them under [signals], or add the turbine to the group that does"
            )
        by_signal = defaultdict(list)
        for one in mapped:
            numbers = self.numbers.read(chunk, one.column)
            numbers = self.numbers.without_sentinels(numbers, one.limits)
            by_signal[one.reading.signal].append(numbers * one.reading.scale + one.reading.offset)
        values = np.column_stack(
            [
                own[0] if len(own) == 1 else first_present(np.array(own))
                for own in by_signal.values()
            ]
        )
        block = Stamped(chunk[ROW].to_numpy(), stamps["time"].to_numpy(), values)
        zoned = stamps["zoned"].to_numpy()
        zone = "" if zoned.all() else f", in {self.clock.zone or 'UTC (assumed)'}"
        self.plan.times, self.plan.date_order = self.clock.form + zone, self.clock.order
        self.plan.assumes_utc |= bool(zone) and self.clock.zone is None
        turbines = chunk.select(_TURBINE).with_row_index().group_by(_TURBINE, maintain_order=True)
        for turbine, rows in turbines.agg("index").iter_rows():
            which = slice(None) if len(rows) == len(chunk) else np.array(rows)
            self._store(turbine, self._to_utc(turbine, block.take(which), zoned[which]))

    def finish(self) -> list[Stream]:
        for turbine, local in self.local.items():
            for block in local.finish():
                self._store(turbine, block)
        return list(self.streams.values())

    @property
    def _end_stamped(self) -> bool:
        source = self.settings.source
        if "stamp" in source.model_fields_set:
            return source.stamp == "end"
        return self.plan.layout.names_the_end

    def _to_utc(self, turbine: str, block: Stamped, zoned: NDArray[np.bool_]) -> Stamped:
        place = self.plan.sheet.name
        if zoned.all():
            return block
        if (zone := self.clock.zone) is None:
            if doubt := check_not_local(place, block):
                self.reader.remark(doubt)
            return block
        if isinstance(zone, timezone):
            offset = round(zone.utcoffset(None).total_seconds()) * 10**9
            return Stamped(block.rows, block.times - offset * ~zoned, block.values)
        if turbine not in self.local:
            drop = self.settings.source.clock_change == "drop"
            self.local[turbine] = LocalTime(place, zone, self._end_stamped, drop)
        return self.local[turbine].convert(block, zoned)

    def _store(self, turbine: str, block: Stamped) -> None:
        if not len(block.times):
            return
        if turbine not in self.streams:
            sheet, mapped = self.plan.sheet, self.plan.mapped_for(self.settings)
            named = self.plan.layout.turbine or self.reader.turbine or "turbine" in sheet.notes
            signals = tuple(dict.fromkeys(one.reading.signal for one in mapped))
            self.streams[turbine] = Stream(
                sheet.name, turbine, signals, self._end_stamped, not named
            )
        self.streams[turbine].add(self.reader.spool, block.times, block.values)


def data_rows(
    sheet: Sheet, layout: Layout, chunk: pl.DataFrame, columns: list[Column]
) -> pl.DataFrame:
    """Without empty rows, totals and repeats of the header. Such rows have no digit for a time."""
    times = chunk[layout.time.key]
    timeless = (
        ~times.str.contains(r"\d").fill_null(False) if times.dtype == pl.String else times.is_null()
    )
    if not timeless.any():
        return chunk
    texts = pl.exclude(ROW).cast(pl.String).str.strip_chars().fill_null("")
    odd = chunk.filter(timeless).with_columns(texts)
    label = pl.col({sheet.columns[0].key, *(column.key for column in layout.columns)})
    odd = odd.filter(
        pl.any_horizontal(pl.exclude(ROW).str.contains(r"\d")) | (pl.col(layout.time.key) != ""),
        ~pl.any_horizontal(label.str.contains(_SUMMARY)),
    )
    for row in odd.iter_rows(named=True):
        names = {column: fold(row[column.key].lstrip("# ")) for column in columns}
        if all(name == fold(column.name) for column, name in names.items()):
            continue
        if any(name and name == fold(c.name) for name in names.values() for c in layout.columns):
            raise InputError(f"{sheet.name}: row {row[ROW]} is another header; split the file here")
        cause = "is not a time; mend or delete the row"
        sheet.refuse(chunk, chunk[ROW] == row[ROW], layout.time, cause)
    return chunk.filter(~timeless)
