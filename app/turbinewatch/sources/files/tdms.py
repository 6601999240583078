"""National Instruments TDMS: a table for each set of channels that share a clock."""

import struct
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from nptdms import TdmsFile

from turbinewatch.errors import InputError
from turbinewatch.sources.files.header import SAMPLE_ROWS
from turbinewatch.sources.files.labels import read_unit, tidy
from turbinewatch.sources.files.paths import DataFile
from turbinewatch.sources.files.sheet import CHUNK_ROWS, ROW, Chunks, Column, NotData, Sheet, keys
from turbinewatch.times import SECOND


@dataclass(frozen=True)
class _Waveform:
    """What a waveform's properties say. Without a step, the time is one of the channels."""

    group: str
    length: int
    step_s: float | None
    # None if the logger's clock was not set, so that time counts from zero.
    start: int | None
    offset_s: float


def open_tdms(file: DataFile) -> list[Sheet]:
    tables = defaultdict(list)
    with _open(file) as tdms:
        for group in tdms.groups():
            for channel in filter(len, group.channels()):
                tables[_timing(group.name, channel)].append(channel)
        if not tables:
            raise NotData(f"{file.name}: has no channel with data")
        return [_sheet(file, tdms, *table, len(tables) > 1) for table in tables.items()]


@contextmanager
def _open(file: DataFile) -> Iterator[Any]:
    with file.open() as (content, _):
        try:
            yield TdmsFile.open(content)
        except InputError:
            raise
        except (ValueError, KeyError, NotImplementedError, struct.error) as error:
            raise InputError(f"{file.name}: not a TDMS file that can be read ({error})") from None


def _timing(group: str, channel: Any) -> _Waveform:
    properties = channel.properties
    start = properties.get("wf_start_time")
    dated = isinstance(start, np.datetime64) and start > np.datetime64("1971")
    return _Waveform(
        group,
        len(channel),
        properties.get("wf_increment") or None,
        int(start.astype("datetime64[ns]").astype(np.int64)) if dated else None,
        properties.get("wf_start_offset", 0.0),
    )


def _sheet(
    file: DataFile, tdms: Any, timing: _Waveform, channels: list[Any], several: bool
) -> Sheet:
    names = [channel.name for channel in channels]
    columns = [
        Column(index, tidy(channel.name), read_unit(str(channel.properties.get("unit_string", ""))))
        for index, channel in enumerate(channels)
    ]
    if timing.step_s:
        columns.append(Column(len(columns), "time", "s" if timing.start is None else None))

    def read(tdms: Any, wanted: Sequence[Column], first: int, count: int) -> pl.DataFrame:
        count = min(count, timing.length - first)
        cells = {
            key: tdms[timing.group][names[int(key)]].read_data(first, count)
            if int(key) < len(names)
            else _times(timing, first, count)
            for key in keys(wanted)
        }
        table = pl.DataFrame({k: v.tolist() if v.dtype == object else v for k, v in cells.items()})
        # The format's times are UTC.
        table = table.with_columns(pl.selectors.datetime().dt.replace_time_zone("UTC"))
        return table.with_row_index(ROW, first + 1)

    def chunks(wanted: Sequence[Column]) -> Chunks:
        with _open(file) as tdms:
            for first in range(0, timing.length, CHUNK_ROWS):
                chunk = read(tdms, wanted, first, CHUNK_ROWS)
                yield chunk, (first + len(chunk)) / timing.length

    sample = read(tdms, columns, 0, SAMPLE_ROWS)
    return Sheet(file, timing.group if several else None, columns, sample, chunks, "TDMS")


def _times(timing: _Waveform, first: int, count: int) -> Any:
    seconds = timing.offset_s + np.arange(first, first + count) * (timing.step_s or 0.0)
    if timing.start is None:
        return seconds
    return (timing.start + np.rint(seconds * SECOND).astype(np.int64)).astype("datetime64[ns]")
