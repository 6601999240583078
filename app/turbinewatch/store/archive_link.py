"""Which archive a store's old history has gone to, and which store may write to an archive.

An archive has a random id in its marker file, and the store notes it when the first rows move.
So a volume that is not mounted, or a replica with a folder of its own, is never written to.
Until then, a store may use only an archive that it has set up itself. Taking an archive over
gives it a new id, which stops the store that had it.
"""

import secrets
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from turbinewatch.archive import layout
from turbinewatch.archive.location import open_storage
from turbinewatch.archive.storage import ArchiveError, ConflictError, DamagedFileError, Storage
from turbinewatch.store import keys, presence
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.transaction import transaction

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

_NOT_ITS_ARCHIVE = (
    "is not the archive that holds this store's history; mount or copy that one there, or run "
    "`turbinewatch reindex` if it is lost"
)
_OF_ANOTHER_STORE = (
    "is the archive of another store, so nothing is written there; give this service an --archive "
    "of its own or, if it replaces that store, stop it and run `turbinewatch reindex`"
)
_TAKEN_OVER = (
    "was taken over by another store's `reindex` or `restore`, so nothing more is written there; "
    "stop this service and, if it is to go on, run `turbinewatch reindex` on a copy of the archive"
)


class _Marker(msgspec.Struct):
    format: int
    id: str
    # The token of the store that wrote the marker. Release 0.2.0 wrote none.
    store: str = ""
    # The archive's ids before each time that it was taken over. Backups name it by these.
    former_ids: list[str] = []


def attach(database: Database, location: str | None, data_dir: Path | None = None) -> None:
    """Use the given archive, or else the one last used, or else the one in the data directory."""
    default = default_archive(data_dir)
    database.archive = open_storage(location) if location else archive_of(database) or default
    database.default_archive = default


def default_archive(data_dir: Path | None) -> Storage | None:
    return open_storage(str(data_dir.resolve() / _FOLDER_IN_DATA_DIR)) if data_dir else None


def archive_of(database: Database) -> Storage | None:
    """A replica that was given no archive follows the others as soon as they have used one."""
    if database.archive is None and (noted := _noted(database, "location")):
        database.archive = open_storage(noted)
    return database.archive


def required_archive(database: Database) -> Storage:
    storage = archive_of(database)
    if storage is None:
        raise ArchiveError("part of this store is in an archive; give its place with --archive")
    return storage


def linked_id(database: Database) -> str | None:
    """The id of the store's archive, once rows have moved to one."""
    return _noted(database, "id")


def is_archive(storage: Storage) -> bool:
    """Whether any store has used this place."""
    return storage.read(layout.MARKER) is not None or _has_rows(storage)


def ids_of(storage: Storage) -> list[str]:
    """Every id that this archive has had."""
    marker = _read_marker(storage)
    return [*marker.former_ids, marker.id] if marker else []


def verify(database: Database, storage: Storage) -> str | None:
    """Raise unless this is the store's archive or can become it. Nothing is written.

    Returns its id, or None if it has yet to be set up.
    """
    linked, marker = linked_id(database), _read_marker(storage)
    if linked:
        if marker and marker.id == linked:
            return linked
        refusal = _TAKEN_OVER if marker and linked in marker.former_ids else _NOT_ITS_ARCHIVE
    elif marker and marker.store:
        if marker.store == _noted(database, "token"):
            return marker.id
        refusal = _OF_ANOTHER_STORE
    elif _has_rows(storage):
        # A store notes the id before it writes any row, so these are not its own.
        refusal = _OF_ANOTHER_STORE
    else:
        return None
    raise ArchiveError(f"{storage.location} {refusal}")


def check(database: Database, storage: Storage) -> None:
    """As `verify`, but a new archive is set up, which shows that it can be written."""
    if linked_id(database):
        claim(database, storage)
    else:
        _set_up(database, storage)


def claim(database: Database, storage: Storage) -> None:
    """Before rows move: make this the store's archive, or raise if it cannot be."""
    found = _set_up(database, storage)
    # The data directory may be moved or copied, and its own archive goes with it.
    default = database.default_archive
    location = "" if default and default.location == storage.location else storage.location
    if not database.redis.call(*script(_CLAIM, [keys.ARCHIVE], found, location)):
        raise ArchiveError(f"{storage.location} {_NOT_ITS_ARCHIVE}")


def take_over(database: Database, storage: Storage) -> None:
    """Make this the store's archive and no other's, whichever archive the store had."""
    stored, former_ids = storage.read(layout.MARKER), []
    with suppress(DamagedFileError):
        former_ids = ids_of(storage)
    marker = _new_marker(database, former_ids)
    storage.write(layout.MARKER, msgspec.json.encode(marker), stored)
    database.redis.call("HSET", keys.ARCHIVE, "id", marker.id)
    claim(database, storage)


def _set_up(database: Database, storage: Storage) -> str:
    """The archive's id. A new archive gets its marker here.

    The lock is for this store's workers, which start together. Between two stores, the
    write's condition decides, and the loser is refused when it looks again.
    """
    holder = secrets.token_hex(16)
    for _ in range(_ATTEMPTS):
        if found := verify(database, storage):
            return found
        if not presence.hold(database, "archive-marker", holder, _LOCK_MS):
            time.sleep(0.1)
            continue
        try:
            stored = storage.read(layout.MARKER)
            if verify(database, storage) is None:
                storage.write(layout.MARKER, msgspec.json.encode(_new_marker(database, [])), stored)
        except ConflictError:
            time.sleep(0.1)
        finally:
            presence.hold(database, "archive-marker", holder, 0)
    raise ConflictError(f"{storage.location}: another process is setting it up")


def _new_marker(database: Database, former_ids: list[str]) -> _Marker:
    # The token is in no backup, so a restored store is another store.
    database.redis.call(*transaction([("HSETNX", keys.ARCHIVE, "token", secrets.token_hex(16))]))
    return _Marker(_FORMAT, secrets.token_hex(16), _noted(database, "token") or "", former_ids)


def _read_marker(storage: Storage) -> _Marker | None:
    stored = storage.read(layout.MARKER)
    try:
        marker = msgspec.json.decode(stored.content, type=_Marker) if stored else None
    except (msgspec.DecodeError, UnicodeDecodeError):
        place = f"{storage.location}/{layout.MARKER}"
        raise DamagedFileError(place, "`turbinewatch reindex` writes a new one") from None
    if marker and marker.format != _FORMAT:
        raise ArchiveError(f"{storage.location} is of a later format than this release reads")
    return marker


def _has_rows(storage: Storage) -> bool:
    return any(layout.own_files(storage))


def _noted(database: Database, field: str) -> str | None:
    stored = database.redis.call("HGET", keys.ARCHIVE, field)
    return stored.decode() if stored else None
