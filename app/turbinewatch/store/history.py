"""A turbine's series: recent days in Redis, older ones in the archive, read as one.

Writing a time again is harmless. The later row wins, so Redis wins over the archive. A SCADA value
that loses is not lost: it stays in its block, and in the archive among the signal's versions.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple

import msgspec
import numpy as np

from turbinewatch.data import Rows, Table
from turbinewatch.engine.series import (
    EVENTS,
    SCADA,
    VERSIONS,
    WITHDRAWN,
    after_writing,
    follows_data_time,
    rows_of,
    versions_in,
)
from turbinewatch.status_messages import StatusMessage, once_each
from turbinewatch.store import catalog, former_names
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes
from turbinewatch.times import DAY, HOUR

_MILLISECOND = 1_000_000
_FILES_AT_ONCE = 6
_LAST_TIME = int(np.iinfo(np.int64).max)
_MESSAGES = msgspec.json.Decoder(StatusMessage)
_Series = dict[tuple[str, int], Table]


@cache
def _row_type(width: int) -> np.dtype[Any]:
    return np.dtype([("ms_of_day", "<u4"), ("values", "<f4", (width,))])


class Block(NamedTuple):
    """A day of one series in Redis: a field of the turbine's hash, to which rows are appended."""

    day: int
    width: int
    series: str
    # Redis copies a field to append to it. A chattering alarm would make that dear, so status
    # messages, which are lines of JSON, have a block for each hour.
    hour: int = 0

    @staticmethod
    def parse(field: bytes) -> "Block":
        start, width, series = field.decode().split("|", 2)
        day, _, hour = start.partition(".")
        return Block(int(day), int(width), series, int(hour or 0))

    @property
    def field(self) -> str:
        start = f"{self.day}.{self.hour}" if self.hour else self.day
        return f"{start}|{self.width}|{self.series}"

    def unpack(self, packed: bytes) -> Table:
        """In the order of writing."""
        if self.series == EVENTS:
            return Table.of_messages(_MESSAGES.decode_lines(packed))
        rows = np.frombuffer(packed, _row_type(self.width))
        times = self.day * DAY + rows["ms_of_day"].astype(np.int64) * _MILLISECOND
        return Table(times, rows["values"])


def pack_blocks(pieces: Iterable[tuple[str, Table]]) -> dict[Block, bytes]:
    tails: defaultdict[Block, list[bytes]] = defaultdict(list)
    for series, table in pieces:
        width = table.values.shape[1]
        if series == EVENTS:
            for message in table.messages():
                day, rest = divmod(message.time, DAY)
                line = msgspec.json.encode(message) + b"\n"
                tails[Block(day, width, series, rest // HOUR)].append(line)
            continue
        if len(table) == 1:
            # Live data comes a row at a time, and array arithmetic would be most of its cost.
            day, rest = divmod(int(table.times[0]), DAY)
            stamp = (rest // _MILLISECOND).to_bytes(4, "little")
            tails[Block(day, width, series)].append(stamp + table.values.astype("<f4").tobytes())
            continue
        days, rests = np.divmod(table.times, DAY)
        rows = np.empty(len(table), _row_type(width))
        rows["ms_of_day"], rows["values"] = rests // _MILLISECOND, table.values
        for day in set(days.tolist()):
            tails[Block(day, width, series)].append(rows[days == day].tobytes())
    return {block: b"".join(parts) for block, parts in tails.items()}


def write(changes: Changes, turbine: str, pieces: Iterable[tuple[str, Table]]) -> None:
    _append(changes, turbine, pack_blocks(pieces))


def write_messages(
    changes: Changes, database: Database, turbine: str, messages: Sequence[StatusMessage]
) -> None:
    """Gateways send their whole log again and again, so what Redis has already is left out."""
    blocks = pack_blocks([(EVENTS, Table.of_messages(once_each(messages)))])
    fields = [block.field for block in blocks]
    stored = database.redis.call("HMGET", changes.keys.history(turbine), *fields)
    new = {}
    for (block, lines), held in zip(blocks.items(), stored, strict=True):
        known = set((held or b"").splitlines(keepends=True))
        new[block] = b"".join(line for line in lines.splitlines(keepends=True) if line not in known)
    _append(changes, turbine, {block: lines for block, lines in new.items() if lines})


def _append(changes: Changes, turbine: str, blocks: dict[Block, bytes]) -> None:
    if blocks:
        tails = {block.field: tail for block, tail in blocks.items()}
        changes.append_to_fields(changes.keys.history(turbine), tails)
        changes.add("ZADD", changes.keys.oldest_written, "LT", min(blocks).day, turbine)


def withdraw(
    changes: Changes, turbine: str, series: str, width: int, first: int, last: int
) -> None:
    """Drop values from `first` to the end of the day of `last`."""
    key = changes.keys.history(turbine)
    for day in range(first // DAY, last // DAY + 1):
        field = Block(day, width, series).field
        ms_of_day = -(-max(first - day * DAY, 0) // _MILLISECOND)
        changes.cut_field(key, field, _row_type(width).itemsize, ms_of_day)


class History:
    """Reads one turbine's history, with what was stored under its former names."""

    def __init__(
        self, database: Database, turbine: str, uncommitted: Sequence[tuple[str, Table]] = ()
    ) -> None:
        """A worker gives the pieces that it has written since its last commit."""
        names = *former_names.of_turbine(database, turbine), turbine
        self._parts = [_HistoryOfName(database, name) for name in names]
        self._uncommitted = uncommitted

    def names(self, prefix: str) -> list[str]:
        """The series of one kind, without the prefix."""
        every = {series for part in self._parts for series in part.series()}
        every.update(series for series, _ in self._uncommitted)
        return sorted(series.removeprefix(prefix) for series in every if series.startswith(prefix))

    def days(self, *series: str) -> list[int]:
        """Those on which any of these series has rows."""
        return sorted({day for part in self._parts for each in series for day in part.days(each)})

    def read(self, series: str, since: int | None = None, until: int | None = None) -> Table:
        inside = self._pieces([series], since, until)
        # Of a series whose width has changed, only what has the newest width is of use.
        _, width = max(((p.times.max() // DAY, p.values.shape[1]) for p in inside), default=(0, 0))
        return after_writing(series, [piece for piece in inside if piece.values.shape[1] == width])

    def versions(self, since: int | None, until: int | None) -> dict[str, Table]:
        """By signal, as `versions_in` gives them. The last of each time is the one that stands."""
        found = {
            signal: versions_in(self._pieces([VERSIONS + signal, SCADA + signal], since, until))
            for signal in sorted({*self.names(SCADA), *self.names(VERSIONS)})
        }
        return {signal: table for signal, table in found.items() if len(table)}

    def rows(self, since: int | None, until: int | None) -> Rows:
        """Every SCADA signal, joined on time."""
        return rows_of({name: self.read(SCADA + name, since, until) for name in self.names(SCADA)})

    def messages(self, since: int | None, until: int | None) -> list[StatusMessage]:
        return self.read(EVENTS, since, until).messages()

    def withdrawals(self, since: int) -> list[tuple[str, Table]]:
        """What to write to take every series' rows out of history from this time on."""
        tables = {s: self.read(s, since) for s in self.names("") if follows_data_time(s)}
        return [
            (series, Table(table.times, np.full_like(table.values, WITHDRAWN)))
            for series, table in tables.items()
            if len(table)
        ]

    def _pieces(self, series: list[str], since: int | None, until: int | None) -> list[Table]:
        first, end = since or 0, _LAST_TIME if until is None else until
        days = range(first // DAY, (end - 1) // DAY + 1)
        pieces = [p for part in self._parts for each in series for p in part.pieces(each, days)]
        pieces += [
            Table(piece.times, piece.values.astype(np.float32))
            for name, piece in self._uncommitted
            if name in series
        ]
        inside = (piece.take((piece.times >= first) & (piece.times < end)) for piece in pieces)
        return list(filter(len, inside))


class _HistoryOfName:
    """Days may move to the archive while it is read, and none is missed."""

    def __init__(self, database: Database, turbine: str) -> None:
        self._database, self._turbine = database, turbine
        self._key = database.shard_of(turbine).history(turbine)
        self._catalog_key = database.shard_of(turbine).catalog(turbine)
        # The archive's files that were read last, with the entry of each at the time.
        self._files: dict[catalog.Span, tuple[catalog.CatalogEntry, _Series]] = {}
        self._index()

    def series(self) -> set[str]:
        return {*self._blocks, *(name for entry in self._catalog.values() for name in entry.days)}

    def days(self, series: str) -> set[int]:
        days = {block.day for block in self._blocks.get(series, ())}
        for (_, month), entry in self._catalog.items():
            days.update(entry.days_of(series, month) if series in entry.days else ())
        return days

    def pieces(self, series: str, days: range) -> list[Table]:
        while (pieces := self._pieces(series, days)) is None:
            self._index()
        return pieces

    def _index(self) -> None:
        stored, fields = self._database.redis.run(
            [("HGETALL", self._catalog_key), ("HKEYS", self._key)]
        )
        self._revision = stored.get(catalog.REVISION.encode())
        self._catalog = catalog.decode(stored)
        self._blocks: dict[str, list[Block]] = {}
        for block in sorted(map(Block.parse, fields)):
            self._blocks.setdefault(block.series, []).append(block)
        # A day that moved between the two commands would be in neither answer.
        if self._has_changed():
            self._index()

    def _has_changed(self) -> bool:
        revision = self._database.redis.call("HGET", self._catalog_key, catalog.REVISION)
        return bool(revision != self._revision)

    def _pieces(self, series: str, days: range) -> list[Table] | None:
        """In the order of writing, or None if the index is out of date."""
        blocks = [block for block in self._blocks.get(series, ()) if block.day in days]
        recent = []
        if blocks:
            stored = self._database.redis.call("HMGET", self._key, *(b.field for b in blocks))
            if self._has_changed():
                return None
            recent = [b.unpack(packed or b"") for b, packed in zip(blocks, stored, strict=True)]
        try:
            return [*self._archived(series, days), *recent]
        except catalog.IncompleteFileError:
            # Retention may have trimmed it since the catalog was read.
            if self._has_changed():
                return None
            raise

    def _archived(self, series: str, days: range) -> list[Table]:
        wanted = {
            span: entry
            for span, entry in self._catalog.items()
            if series in entry.days and any(d in days for d in entry.days_of(series, span[1]))
        }
        if not wanted:
            return []
        # Other series of the same days are usually read next. Earlier months are not.
        table, earliest = next(iter(wanted))
        self._files = {s: f for s, f in self._files.items() if s[0] != table or s[1] >= earliest}
        unread = [s for s in wanted if s not in self._files or self._files[s][0] != wanted[s]]
        if unread:

            def fetch(span: catalog.Span) -> None:
                file = catalog.open_file(self._database, self._turbine, span, wanted[span])
                self._files[span] = wanted[span], file.series

            with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
                list(pool.map(fetch, unread))
        found = (self._files[span][1] for span in wanted)
        return [piece for each in found for (name, _), piece in each.items() if name == series]
