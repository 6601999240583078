"""A store and its archive as one file, whatever the server's version and clustering."""

import gzip
import secrets
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal

import msgspec

from turbinewatch.archive.location import open_storage
from turbinewatch.errors import InputError
from turbinewatch.store import (
    alert_archiving,
    archive_backup,
    archive_index,
    archive_link,
    keys,
    recording_archiving,
    shards,
)
from turbinewatch.store.connection import Command, Connection, StoreUnavailableError
from turbinewatch.store.database import Database, check_format
from turbinewatch.store.stream import EntryId

_MAGIC = b"turbinewatch backup\n"
_LEASE_MS = 30_000
_PAGE = 64
_LEASE_FIELDS = {b"token", b"expires", b"commit", b"signed_on", b"mark"}


class _KeyPart(msgspec.Struct, array_like=True):
    """Part of one key. A file is the magic line, then pieces behind their lengths, then `end`.

    The archive follows the keys: a `file` for each of its files, or else `archive` with its id.
    """

    kind: Literal["hash", "set", "zset", "list", "stream", "expiry", "file", "archive", "end"]
    key: str
    items: list[Any]


def back_up(
    redis: Connection,
    path: Path,
    archive: str | None = None,
    data_dir: Path | None = None,
    *,
    with_archive: bool = True,
) -> None:
    """Safe while the service runs: each shard's worker pauses while that shard is copied."""
    if not redis.call("EXISTS", keys.STORE):
        raise InputError("this Redis holds no turbinewatch data")
    database = Database(redis, shards=0)
    archive_link.attach(database, archive, data_dir)
    unfinished = path.with_name(path.name + ".part")
    try:
        with gzip.open(unfinished, "wb", compresslevel=1) as file:
            file.write(_MAGIC)
            for piece in _pieces(database, with_archive=with_archive):
                packed = msgspec.msgpack.encode(piece)
                file.write(len(packed).to_bytes(8, "little") + packed)
        unfinished.replace(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        unfinished.unlink(missing_ok=True)


def restore(
    redis: Connection, path: Path, archive: str | None = None, data_dir: Path | None = None
) -> None:
    """Into an empty store only. The file and the archive are checked before anything is written.

    The store gets the backup's format, so the release that made the backup can still open it.
    """
    header = next(_read(path))
    found = check_format(int(dict(header.items)[b"format"]), str(path))
    default = archive_link.default_archive(data_dir)
    storage = open_storage(archive) if archive else default
    has_archive = False
    for piece in _read(path):
        has_archive |= piece.kind in ("file", "archive")
        if piece.kind == "file":
            archive_index.check_file(piece.key, piece.items[0], f"{piece.key} in {path}")
        if piece.kind == "archive" and not (storage and piece.key in archive_link.ids_of(storage)):
            raise InputError(
                f"{path} was made without its archive; give that archive, or a copy, with --archive"
            )
    present = redis.keys(keys.PREFIX + "*")
    if present and not redis.call("HGET", keys.STORE, "restoring"):
        raise InputError("the store is not empty; restore into a new directory or database")
    if storage:
        archive_index.check_files(storage)
        # The backup may be older than the first rows that moved there.
        has_archive |= archive_link.is_archive(storage)
    redis.run([("DEL", key) for key in present if key != keys.STORE])
    redis.call("HSET", keys.STORE, "format", found, "shards", 0, "restoring", 1)
    redis.run(list(_commands(header)))
    database = Database(redis, shards=0, for_restore=True)
    database.archive, database.default_archive = storage, default
    if storage and has_archive:
        archive_link.take_over(database, storage)
    for piece in _read(path):
        if piece.kind == "file":
            archive_backup.restore_file(database, storage, piece.key, *piece.items)
        else:
            redis.run(list(_commands(piece)))
    if storage and has_archive:
        archive_index.index(database, storage)
    elif has_archive:
        # Alerts that expired while the backup was made have left a stub and no row.
        alert_archiving.drop_stubs(database, but=set())
        recording_archiving.index(database, [])
    redis.call("HDEL", keys.STORE, "restoring")


def _pieces(database: Database, *, with_archive: bool) -> Iterator[_KeyPart]:
    redis = database.redis
    yield from _copy(redis, keys.STORE)
    for number, shard in enumerate(database.shards):
        lease = shards.acquire(database, number, secrets.token_hex(8), _LEASE_MS, force=True)
        assert lease is not None
        try:
            for piece in _shard_pieces(redis, shard):
                yield piece
                if not all(shards.renew(database, [lease], _LEASE_MS)):
                    raise StoreUnavailableError(f"shard {number} was taken over while copied")
        finally:
            shards.renew(database, [lease], 0)
    for key in keys.BACKED_UP:
        yield from _copy(redis, key)
    if (archive_id := archive_link.linked_id(database)) and with_archive:
        for name, content in archive_backup.files(database):
            yield _KeyPart("file", name, [content])
    elif archive_id:
        yield _KeyPart("archive", archive_id, [])
    if int(redis.call("HGET", keys.STORE, "format")) != database.format:
        # The file would hold records of a later format than it says.
        raise StoreUnavailableError("the store was upgraded while it was copied; back it up again")
    yield _KeyPart("end", "", [])


def _shard_pieces(redis: Connection, shard: keys.ShardKeys) -> Iterator[_KeyPart]:
    # Appends go on meanwhile. Arrivals are read before the totals, and the stream only up to
    # those totals, so that the three agree. Models follow, so that each one named is there.
    yield from _copy(redis, shard.row_arrivals)
    totals = redis.call("HGETALL", shard.shard)
    yield _KeyPart("hash", shard.shard, [i for i in totals.items() if i[0] not in _LEASE_FIELDS])
    after, last = b"0", int(totals.get(b"appended", 0))
    while page := redis.call("XRANGE", shard.stream, b"(" + after, "+", "COUNT", _PAGE):
        entries = [(i, list(f.items())) for i, f in page if EntryId.parse(i).number <= last]
        yield _KeyPart("stream", shard.stream, entries)
        if len(entries) < len(page):
            break
        after = page[-1][0]
    copied = shard.row_arrivals, shard.shard, shard.stream
    rebuilt = shard.due(""), shard.catalog(""), shard.oldest_written
    for key in redis.keys(shard.prefix + "*"):
        if key not in copied and not key.startswith(rebuilt):
            yield from _copy(redis, key)


def _copy(redis: Connection, key: str) -> Iterator[_KeyPart]:
    kind = redis.call("TYPE", key).decode()
    if kind == "hash":
        cursor = None
        while cursor != 0:
            cursor, page = redis.call("HSCAN", key, cursor or 0, "COUNT", _PAGE)
            yield _KeyPart("hash", key, list(page.items()))
    elif kind == "set":
        yield _KeyPart("set", key, list(redis.call("SMEMBERS", key)))
    elif kind == "zset":
        # All that are copied are ordered by their members alone.
        yield _KeyPart("zset", key, redis.call("ZRANGE", key, 0, -1))
    elif kind == "list":
        yield _KeyPart("list", key, redis.call("LRANGE", key, 0, -1))
    if (seconds := redis.call("TTL", key)) > 0:
        yield _KeyPart("expiry", key, [seconds])


def _commands(piece: _KeyPart) -> Iterator[Command]:
    key = piece.key
    prefix, is_outbox, receiver = key.partition("}:outbox:")
    for item in piece.items:
        match piece.kind:
            case "hash":
                yield ("HSET", key, *item)
                if is_outbox:
                    # The notifier ran during the backup, so its schedule is rebuilt, not copied.
                    yield ("ZADD", f"{prefix}}}:due:{receiver}", 0, item[0])
            case "set":
                yield ("SADD", key, item)
            case "zset":
                yield ("ZADD", key, 0, item)
            case "list":
                yield ("RPUSH", key, item)
            case "stream":
                yield ("XADD", key, item[0], *(part for pair in item[1] for part in pair))
            case "expiry":
                yield ("EXPIRE", key, item)


def _read(path: Path) -> Iterator[_KeyPart]:
    try:
        with gzip.open(path, "rb") as file:
            if file.read(len(_MAGIC)) != _MAGIC:
                raise gzip.BadGzipFile
            while (piece := _next_piece(file)).kind != "end":
                yield piece
            # Reading to the end checks the checksum.
            file.read()
    except (gzip.BadGzipFile, EOFError, zlib.error, msgspec.DecodeError):
        raise InputError(f"{path} is not a whole turbinewatch backup") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _next_piece(file: gzip.GzipFile) -> _KeyPart:
    length = int.from_bytes(file.read(8), "little")
    if length >= 1 << 32:
        raise EOFError
    return msgspec.msgpack.decode(file.read(length), type=_KeyPart)
