"""Makes what Redis knows of the archive agree with the files that are there."""

import secrets
from collections import defaultdict
from collections.abc import Iterator

from turbinewatch.archive import alert_table, layout, months, recording_file, tables
from turbinewatch.archive.storage import ArchiveError, DamagedFileError, Storage
from turbinewatch.store import alert_archiving, archive_link, catalog, recording_archiving
from turbinewatch.store.database import Database

_MOST_NAMED = 50


def own_files(storage: Storage) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content, one at a time."""
    for name in layout.own_files(storage):
        # Retention may have deleted it since it was listed.
        if stored := storage.read(name):
            yield name, stored.content


def check_file(name: str, content: bytes, place: str) -> catalog.CatalogEntry | None:
    """The days of history in a month's file. Raises if it is damaged, or in the wrong folder."""
    if layout.is_recording(name):
        recording_file.decode(name, content, place)
        return None
    table, month = span_of(name)
    if table == layout.ALERT_TABLE:
        alert_table.decode(content, place)
        return None
    turbine, series = tables.decode(table, content, place)
    if name != layout.file_name(table, turbine, month):
        raise DamagedFileError(place, f"it holds rows of {turbine}")
    return catalog.CatalogEntry.of(month, series)


def check_files(storage: Storage) -> None:
    """Raise one error that names every damaged file."""
    faults = []
    for name, content in own_files(storage):
        try:
            check_file(name, content, f"{storage.location}/{name}")
        except DamagedFileError as error:
            faults.append(str(error))
    if faults:
        advice = (
            f"nothing was changed. Put a good copy in the place of each damaged file ({len(faults)}"
            " in all), or move it out of the archive to go on without its rows:"
        )
        raise ArchiveError("\n".join([advice, *faults[:_MOST_NAMED]]))


def reindex(database: Database, storage: Storage) -> int:
    """Returns the number of files. No worker of this store may be running."""
    check_files(storage)
    # Before the files are indexed, so that the store which had the archive adds no more.
    archive_link.take_over(database, storage)
    return index(database, storage)


def index(database: Database, storage: Storage) -> int:
    """As `reindex`, for an archive that has just been checked and taken over."""
    found: defaultdict[str, dict[catalog.Span, catalog.CatalogEntry]] = defaultdict(dict)
    alert_ids: set[str] = set()
    files, recordings = 0, []
    for name, content in own_files(storage):
        files += 1
        place = f"{storage.location}/{name}"
        if layout.is_recording(name):
            recordings.append(recording_file.decode(name, content, place)[:2])
            continue
        table, month = span_of(name)
        if table == layout.ALERT_TABLE:
            rows = alert_table.decode(content, place)
            alert_archiving.take_in(database, rows, as_stubs=True)
            alert_ids.update(rows)
        else:
            turbine, series = tables.decode(table, content, place)
            found[turbine][table, month] = catalog.CatalogEntry.of(month, series)
    redis = database.redis
    for shard in database.shards:
        redis.run([("DEL", key) for key in redis.keys(shard.catalog("*"))])
    for turbine, entries in found.items():
        fields = [part for pair in entries.items() for part in catalog.encode(*pair)]
        key = database.shard_of(turbine).catalog(turbine)
        redis.call("HSET", key, catalog.REVISION, secrets.token_hex(6), *fields)
    alert_archiving.drop_stubs(database, but=alert_ids)
    recording_archiving.index(database, recordings)
    months.share_columns(storage)
    return files


def span_of(name: str) -> catalog.Span:
    span = layout.parse_file_name(name)
    if span is None:
        raise ArchiveError(f"{name!r} is no file of an archive")
    return span
