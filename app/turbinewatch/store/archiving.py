"""Moves a turbine's old days from Redis to the archive, and forgets those past the retention.

A month's file is written first, and its days leave Redis afterwards. A crash in between leaves
them in both, where a reader takes each once, and the next sweep writes the same file again.
"""

import hashlib
import logging
import secrets
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from turbinewatch.archive import layout
from turbinewatch.archive.storage import ArchiveError, DamagedFileError, Storage
from turbinewatch.data import Table
from turbinewatch.engine.series import (
    EVENTS,
    SCADA,
    VERSIONS,
    WITHDRAWN,
    versions_in,
)
from turbinewatch.monitors import ledgers
from turbinewatch.store import archive_link, carrying, catalog, expiry, presence
from turbinewatch.store.connection import Argument, script
from turbinewatch.store.database import Database
from turbinewatch.store.history import Block
from turbinewatch.store.shards import Lease
from turbinewatch.store.transaction import transaction
from turbinewatch.times import DAY, format_time

if TYPE_CHECKING:
    from turbinewatch.archive.months import MonthFile

log = logging.getLogger(__name__)
WRITES, FAILURES = "archive|writes", "archive|failures"
_BLOCKED = "archive_blocked"
_FIELDS_AT_ONCE = 500

# A block that has grown since it was read stays whole, and is archived again with its new rows.
# This runs in a full Redis too, since it is what frees the memory.
_RECORD_AND_DROP = f"""#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[2], '{catalog.REVISION}', ARGV[2])
if ARGV[4] == '' then redis.call('HDEL', KEYS[2], ARGV[3])
else redis.call('HSET', KEYS[2], ARGV[3], ARGV[4]) end
for i = 5, #ARGV, 2 do
  local block = redis.call('HGET', KEYS[3], ARGV[i])
  if block and redis.sha1hex(block) == ARGV[i + 1] then redis.call('HDEL', KEYS[3], ARGV[i]) end
end
return 1
"""


class LeaseLostError(Exception):
    """The shard has another owner, who takes the work over."""


def require_lease(database: Database, lease: Lease) -> None:
    token = database.redis.call("HGET", database.shards[lease.shard].shard, "token")
    if token != lease.token.encode():
        raise LeaseLostError


def attempt_all(steps: Iterable[Callable[[], None]]) -> None:
    """A damaged file must hold up nothing but itself, so the first error is raised at the end."""
    errors = []
    for step in steps:
        try:
            step()
        except ArchiveError as error:
            errors.append(error)
    if errors:
        raise errors[0]


class HistorySweep:
    """One pass over one turbine's history, by the holder of its shard. Days count from 1970."""

    def __init__(
        self, database: Database, lease: Lease, turbine: str, head: int, retention: int
    ) -> None:
        self._database, self._lease, self._turbine = database, lease, turbine
        self._shard = shard = database.shards[lease.shard]
        self._key, self._catalog_key = shard.history(turbine), shard.catalog(turbine)
        _, fields, stored = database.redis.run(
            [
                # First, so that whatever is written from here on asks for another sweep.
                ("ZREM", shard.oldest_written, turbine),
                ("HKEYS", self._key),
                ("HGETALL", self._catalog_key),
            ]
        )
        self._blocks = sorted(map(Block.parse, fields))
        self._catalog = catalog.decode(stored)
        # Messages age one another only where the turbine has sent nothing else.
        days = self._days(expiry.shows_data) or self._days(EVENTS.__eq__)
        self.kept_from = expiry.first_kept_day(days, head, retention)

    def archive(self, storage: Storage, before: int) -> None:
        by_file: defaultdict[catalog.Span, list[Block]] = defaultdict(list)
        for block in self._blocks:
            if self.kept_from <= block.day < before:
                by_file[layout.table_of(block.series), layout.month_of(block.day)].append(block)
        if by_file:
            archive_link.claim(self._database, storage)
        attempt_all(partial(self._move, storage, *pair) for pair in by_file.items())

    def expire(self) -> None:
        """The only deletion of history: the days before `kept_from`, wherever they are."""
        expired = [span for span, entry in self._catalog.items() if self._has_expired(span, entry)]
        if expired:
            storage = archive_link.required_archive(self._database)
            archive_link.claim(self._database, storage)
        attempt_all([*(partial(self._trim, storage, span) for span in expired), self._trim_redis])

    def _days(self, is_wanted: Callable[[str], bool]) -> set[int]:
        days = {block.day for block in self._blocks if is_wanted(block.series)}
        for (_, month), entry in self._catalog.items():
            own = filter(is_wanted, entry.days)
            days.update(day for series in own for day in entry.days_of(series, month))
        return days

    def _has_expired(self, span: catalog.Span, entry: catalog.CatalogEntry) -> bool:
        expired_bits = (1 << min(max(0, self.kept_from - layout.first_day_of(span[1])), 31)) - 1
        return entry.is_untrimmed or any(bits & expired_bits for bits in entry.days.values())

    def _move(self, storage: Storage, span: catalog.Span, blocks: Sequence[Block]) -> None:
        # Read the file before Redis. In the other order, a worker that froze between the two reads
        # could overwrite corrections that its successor has archived.
        file = self._open(span)
        packed = self._read(blocks)
        if not packed:
            return
        pieces: defaultdict[tuple[str, int], list[Table]] = defaultdict(list)
        for block, rows in packed.items():
            pieces[block.series, block.width].append(block.unpack(rows))
        if span[0] == layout.SCADA_TABLE:
            self._keep_versions(storage, span[1], file, pieces)
        file.add({key: Table.concatenate(own) for key, own in pieces.items()})
        self._save(storage, span, file, packed)
        presence.add_counts(self._database, {WRITES: 1})

    def _keep_versions(
        self,
        storage: Storage,
        month: str,
        scada: "MonthFile",
        later: Mapping[tuple[str, int], list[Table]],
    ) -> None:
        """Before values are replaced, they go to the month's records."""
        versions = {}
        for key, pieces in later.items():
            earlier = [scada.series[key]] if key in scada.series else []
            if len(found := versions_in([*earlier, *pieces])):
                versions[VERSIONS + key[0].removeprefix(SCADA), 1] = found
        if versions:
            span = layout.RECORD_TABLE, month
            records = self._open(span)
            records.add(versions)
            self._save(storage, span, records)

    def _trim(self, storage: Storage, span: catalog.Span) -> None:
        table, month = span
        held: dict[tuple[str, int], Table] = {}
        if layout.month_of(self.kept_from) > month:
            # It is read only to count its rows and to add up its ledgers, and goes even if damaged.
            if table == layout.SCADA_TABLE or self._catalog[span].days.keys() & ledgers():
                with suppress(DamagedFileError, catalog.IncompleteFileError):
                    held = self._open(span).series
            self._carry_forward((name, rows) for (name, _), rows in held.items())
            self._save(storage, span, None)
        else:
            file = self._open(span)
            held = file.series
            self._carry_forward((name, rows) for (name, _), rows in held.items())
            file.forget(self.kept_from * DAY)
            self._save(storage, span, file)
        self._count_expired(rows for (name, _), rows in held.items() if name.startswith(SCADA))

    def _trim_redis(self) -> None:
        old = [block for block in self._blocks if block.day < self.kept_from]
        scada = self._read([block for block in old if block.series.startswith(SCADA)])
        entries = self._read([block for block in old if block.series in ledgers()])
        self._carry_forward((block.series, block.unpack(rows)) for block, rows in entries.items())
        for first in range(0, len(old), _FIELDS_AT_ONCE):
            fields = (block.field for block in old[first : first + _FIELDS_AT_ONCE])
            self._database.redis.call("HDEL", self._key, *fields)
        self._count_expired(block.unpack(rows) for block, rows in scada.items())

    def _carry_forward(self, held: Iterable[tuple[str, Table]]) -> None:
        expiring = ((name, rows.take(rows.times < self.kept_from * DAY)) for name, rows in held)
        if not carrying.carry_forward(self._database, self._lease, self._turbine, expiring):
            raise LeaseLostError

    def _count_expired(self, signals: Iterable[Table]) -> None:
        end = self.kept_from * DAY
        times = [
            each.times[(each.times < end) & (each.values[:, 0] != WITHDRAWN)] for each in signals
        ]
        if times and (rows := len(np.unique(np.concatenate(times)))):
            expiry.count(self._database, self._turbine, rows)
            message = "%s: deleted %d SCADA rows from before %s, which have passed the retention"
            log.info(message, self._turbine, rows, format_time(end)[:10])

    def _read(self, blocks: Sequence[Block]) -> dict[Block, bytes]:
        fields = [block.field for block in blocks]
        stored = self._database.redis.call("HMGET", self._key, *fields) if fields else []
        return {block: rows for block, rows in zip(blocks, stored, strict=True) if rows}

    def _open(self, span: catalog.Span) -> "MonthFile":
        return catalog.open_file(self._database, self._turbine, span, self._catalog.get(span))

    def _save(
        self,
        storage: Storage,
        span: catalog.Span,
        file: "MonthFile | None",
        archived: Mapping[Block, bytes] | None = None,
    ) -> None:
        """The catalog never lists what the file lacks: it shrinks first, and grows last."""
        entry = catalog.CatalogEntry.of(span[1], file.series if file else {})
        content = file.encode() if file and file.series else None
        listed = self._catalog[span].days if span in self._catalog else {}
        kept = {s: both for s, bits in listed.items() if (both := bits & entry.days.get(s, 0))}
        if kept != listed:
            self._record(span, catalog.CatalogEntry(kept, is_untrimmed=True))
        # For S3 servers that ignore the condition of a write, this is the only guard.
        require_lease(self._database, self._lease)
        # Another store may have taken the archive over since the sweep began.
        archive_link.verify(self._database, storage)
        if file and content:
            file.save(content)
        else:
            storage.delete(layout.file_name(span[0], self._turbine, span[1]))
        self._record(span, entry if content else None, archived)

    def _record(
        self,
        span: catalog.Span,
        entry: catalog.CatalogEntry | None,
        archived: Mapping[Block, bytes] | None = None,
    ) -> None:
        listed = catalog.encode(span, entry) if entry else (catalog.field_of(span), b"")
        digests: list[Argument] = []
        for block, rows in (archived or {}).items():
            digests += block.field, hashlib.sha1(rows, usedforsecurity=False).hexdigest()
        keys = [self._shard.shard, self._catalog_key, self._key]
        arguments = self._lease.token, secrets.token_hex(6), *listed, *digests
        if not self._database.redis.call(*script(_RECORD_AND_DROP, keys, *arguments)):
            raise LeaseLostError
        if entry:
            self._catalog[span] = entry
        else:
            self._catalog.pop(span, None)


def oldest_written(database: Database, shard: int) -> dict[str, int]:
    """For each turbine, the oldest day that has been written to since its last sweep."""
    flat = database.redis.call("ZRANGE", database.shards[shard].oldest_written, 0, -1, "WITHSCORES")
    return {name.decode(): int(day) for name, day in zip(flat[::2], flat[1::2], strict=True)}


def note_blocked(database: Database, shard: int, turbines: int) -> None:
    database.redis.call(*transaction([("HSET", database.shards[shard].shard, _BLOCKED, turbines)]))


def blocked_turbines(database: Database) -> int:
    counts = database.on_every_shard(lambda shard: ("HGET", shard.shard, _BLOCKED))
    return sum(int(count or 0) for count in counts)
