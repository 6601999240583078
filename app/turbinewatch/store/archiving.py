"""Moves a turbine's old days from Redis to the archive, and forgets those past the retention.

A month's file is written first, and its days leave Redis afterwards. A crash in between leaves
them in both, where a reader takes each once, and the next sweep writes the same file again.
"""

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from turbinewatch.archive import layout
from turbinewatch.archive.storage import Storage
from turbinewatch.data import Table
from turbinewatch.engine.series import merge
from turbinewatch.store import archive_link, catalog, presence
from turbinewatch.store.connection import Argument, script
from turbinewatch.store.database import Database
from turbinewatch.store.history import Block
from turbinewatch.store.shards import Lease
from turbinewatch.store.transaction import transaction
from turbinewatch.times import DAY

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


class HistorySweep:
    """One pass over one turbine's history, by the holder of its shard. Days count from 1970."""

    def __init__(self, database: Database, lease: Lease, turbine: str) -> None:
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

    def archive(self, storage: Storage, days: range) -> None:
        by_file: defaultdict[catalog.Span, list[Block]] = defaultdict(list)
        for block in self._blocks:
            if block.day in days:
                by_file[layout.table_of(block.series), layout.month_of(block.day)].append(block)
        if by_file:
            archive_link.claim(self._database, storage)
        for span, blocks in by_file.items():
            self._move(storage, span, blocks)

    def forget(self, before: int) -> None:
        for span, entry in list(self._catalog.items()):
            expired_bits = (1 << min(max(0, before - layout.first_day_of(span[1])), 31)) - 1
            if entry.is_untrimmed or any(bits & expired_bits for bits in entry.days.values()):
                self._trim(span, before)
        old = [block.field for block in self._blocks if block.day < before]
        starts = range(0, len(old), _FIELDS_AT_ONCE)
        self._database.redis.run(
            [("HDEL", self._key, *old[i : i + _FIELDS_AT_ONCE]) for i in starts]
        )

    def _move(self, storage: Storage, span: catalog.Span, blocks: Sequence[Block]) -> None:
        # Read the file before Redis. In the other order, a worker that froze between the two reads
        # could overwrite corrections that its successor has archived.
        file = catalog.open_file(storage, self._turbine, span, self._catalog.get(span))
        stored = self._database.redis.call("HMGET", self._key, *(block.field for block in blocks))
        packed = {block: rows for block, rows in zip(blocks, stored, strict=True) if rows}
        if not packed:
            return
        pieces: defaultdict[tuple[str, int], list[Table]] = defaultdict(list)
        for block, rows in packed.items():
            pieces[block.series, block.width].append(block.unpack(rows))
        file.add({key: merge(own) for key, own in pieces.items()})
        content = file.encode()
        # For S3 servers that ignore the condition of a write, this is the only guard.
        require_lease(self._database, self._lease)
        file.save(content)
        self._record(span, catalog.CatalogEntry.of(span[1], file.series), packed)
        presence.add_counts(self._database, {WRITES: 1})

    def _trim(self, span: catalog.Span, before: int) -> None:
        """The catalog goes first here, so that it never lists what the file has lost."""
        storage = archive_link.required_archive(self._database)
        archive_link.claim(self._database, storage)
        table, month = span
        if layout.month_of(before) > month:
            self._record(span, catalog.CatalogEntry({}, is_untrimmed=True))
            storage.delete(layout.file_name(table, self._turbine, month))
            self._record(span, None)
            return
        file = catalog.open_file(storage, self._turbine, span, self._catalog[span])
        file.forget(before * DAY)
        entry = catalog.CatalogEntry.of(month, file.series)
        content = file.encode() if file.series else None
        self._record(span, replace(entry, is_untrimmed=True))
        if content:
            file.save(content)
        else:
            storage.delete(layout.file_name(table, self._turbine, month))
        self._record(span, entry if content else None)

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


def oldest_written(database: Database, shard: int) -> dict[str, int]:
    """For each turbine, the oldest day that has been written to since its last sweep."""
    flat = database.redis.call("ZRANGE", database.shards[shard].oldest_written, 0, -1, "WITHSCORES")
    return {name.decode(): int(day) for name, day in zip(flat[::2], flat[1::2], strict=True)}


def note_blocked(database: Database, shard: int, turbines: int) -> None:
    database.redis.call(*transaction([("HSET", database.shards[shard].shard, _BLOCKED, turbines)]))


def blocked_turbines(database: Database) -> int:
    counts = database.on_every_shard(lambda shard: ("HGET", shard.shard, _BLOCKED))
    return sum(int(count or 0) for count in counts)
