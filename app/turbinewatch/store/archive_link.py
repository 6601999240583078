"""Which archive a store's old history has gone to.

An archive has a random id in its marker file, and the store notes it when the first rows move.
So a volume that is not mounted, or a replica with a folder of its own, is never written to.
"""

import secrets
import time
from pathlib import Path

import msgspec

from turbinewatch.archive import layout
from turbinewatch.archive.location import open_storage
from turbinewatch.archive.storage import ArchiveError, ConflictError, Storage
from turbinewatch.store import keys, presence
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database

_FOLDER_IN_DATA_DIR = "archive"
_FORMAT = 1
_LOCK_MS = 30_000
_ATTEMPTS = 20

_CLAIM = """#!lua flags=allow-oom
redis.call('HSETNX', KEYS[1], 'id', ARGV[1])
if redis.call('HGET', KEYS[1], 'id') ~= ARGV[1] then return 0 end
if redis.call('HGET', KEYS[1], 'location') ~= ARGV[2] then
  redis.call('HSET', KEYS[1], 'location', ARGV[2])
end
return 1
"""


class _Marker(msgspec.Struct):
    format: int
    id: str


def attach(database: Database, location: str | None, data_dir: Path | None = None) -> None:
    """Use the given archive, or else the one last used, or else the one in the data directory."""
    default = default_archive(data_dir)
    database.archive = open_storage(location) if location else archive_of(database) or default
    database.default_archive = default


def default_archive(data_dir: Path | None) -> Storage | None:
    return open_storage(str(data_dir.resolve() / _FOLDER_IN_DATA_DIR)) if data_dir else None


def archive_of(database: Database) -> Storage | None:
    """A replica that was given no archive follows the others as soon as they have used one."""
    if database.archive is None and (
        noted := database.redis.call("HGET", keys.ARCHIVE, "location")
    ):
        database.archive = open_storage(noted.decode())
    return database.archive


def required_archive(database: Database) -> Storage:
    storage = archive_of(database)
    if storage is None:
        raise ArchiveError("part of this store is in an archive; give its place with --archive")
    return storage


def linked_id(database: Database) -> str | None:
    """The id of the store's archive, once rows have moved to one."""
    stored = database.redis.call("HGET", keys.ARCHIVE, "id")
    return stored.decode() if stored else None


def check(database: Database, storage: Storage) -> None:
    """Raise unless this is the store's archive or can become it. No new link is made yet."""
    if linked_id(database):
        claim(database, storage)
    else:
        _id_of(database, storage)


def claim(database: Database, storage: Storage) -> None:
    """Before rows move: make this the store's archive, or raise if it has another."""
    found = read_id(storage) if linked_id(database) else _id_of(database, storage)
    # The data directory may be moved or copied, and its own archive goes with it.
    default = database.default_archive
    location = "" if default and default.location == storage.location else storage.location
    if not found or not database.redis.call(*script(_CLAIM, [keys.ARCHIVE], found, location)):
        raise _another_archive(storage)


def verify(database: Database, storage: Storage) -> None:
    """Raise unless the store's rows have moved to this archive. Nothing is written."""
    if read_id(storage) != linked_id(database):
        raise _another_archive(storage)


def relink(database: Database, storage: Storage) -> None:
    """Make this the store's archive, whichever it had."""
    database.redis.call("HSET", keys.ARCHIVE, "id", _id_of(database, storage))
    claim(database, storage)


def read_id(storage: Storage) -> str | None:
    stored = storage.read(layout.MARKER)
    try:
        marker = msgspec.json.decode(stored.content, type=_Marker) if stored else None
    except msgspec.DecodeError:
        raise ArchiveError(f"{storage.location}/{layout.MARKER}: the file is damaged") from None
    if marker and marker.format != _FORMAT:
        raise ArchiveError(f"{storage.location} is of a later format than this release reads")
    return marker.id if marker else None


def _another_archive(storage: Storage) -> ArchiveError:
    return ArchiveError(
        f"{storage.location} is not the archive that holds this store's history; mount or "
        "copy that one there, or run `turbinewatch reindex` if it is lost"
    )


def _id_of(database: Database, storage: Storage) -> str:
    """A new archive gets its marker here, under a lock, since workers start together."""
    own = secrets.token_hex(16)
    for _ in range(_ATTEMPTS):
        if found := read_id(storage):
            return found
        if not presence.hold(database, "archive-marker", own, _LOCK_MS):
            time.sleep(0.1)
            continue
        try:
            if read_id(storage) is None:
                storage.write(layout.MARKER, msgspec.json.encode(_Marker(_FORMAT, own)), None)
        finally:
            presence.hold(database, "archive-marker", own, 0)
    raise ConflictError(f"{storage.location}: another process is setting it up")
