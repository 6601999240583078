"""The archive's part of a backup and of a restore."""

from collections.abc import Iterator

from turbinewatch.archive import alert_table, layout, tables
from turbinewatch.archive.months import MonthFile
from turbinewatch.archive.storage import ArchiveError, Storage
from turbinewatch.store import (
    alert_archiving,
    alert_stubs,
    archive_damage,
    archive_index,
    archive_link,
    catalog,
    history,
    recording_archiving,
)
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database

_PREPEND = """
for i = 1, #ARGV, 2 do
  redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1] .. (redis.call('HGET', KEYS[1], ARGV[i]) or ''))
end
"""


def files(database: Database) -> Iterator[tuple[str, bytes]]:
    """Call it after Redis has been copied: a day that has moved since is then in both copies."""
    storage = archive_link.required_archive(database)
    archive_link.verify(database, storage)
    listed, copied = _listed(database), set()
    for name, content in archive_index.own_files(storage):
        # Decode each file, so that damage is reported now and not during a restore.
        with archive_damage.counted(database):
            found = archive_index.check_file(name, content, f"{storage.location}/{name}")
        # A restore takes the files as they are, so days that one lacks would go unnoticed.
        if found and (turbine := listed.get(name)):
            catalog.require_days(database, turbine, archive_index.span_of(name), found)
        copied.add(name)
        yield name, content
    # Retention may delete a file meanwhile, but it takes it off the list first.
    for name in sorted((listed.keys() - copied) & _listed(database).keys()):
        raise ArchiveError(
            f"{storage.location}/{name}: the file is missing; put it back, or run "
            "`turbinewatch reindex`"
        )


def restore_file(database: Database, storage: Storage | None, name: str, content: bytes) -> None:
    """With no archive, its rows go back into Redis. Rows already there are newer, and win."""
    if layout.is_recording(name):
        recording_archiving.restore_file(database, storage, name, content)
        return
    table, month = archive_index.span_of(name)
    place = f"{name} in the backup"
    if table == layout.ALERT_TABLE:
        rows = alert_table.decode(content, place)
        if storage is None:
            alert_archiving.take_in(database, rows, as_stubs=False)
        else:
            stored, newer = alert_stubs.read_file(database, name)
            storage.write(name, alert_table.encode((rows | newer).values()), stored)
        return
    turbine, series = tables.decode(table, content, place)
    if storage is None:
        blocks = history.pack_blocks((each, rows) for (each, _), rows in series.items())
        flat = [part for block, rows in blocks.items() for part in (block.field, rows)]
        database.redis.call(*script(_PREPEND, [database.shard_of(turbine).history(turbine)], *flat))
        return
    file = MonthFile(storage, table, turbine, month)
    present, file.series = file.series, series
    file.add(present)
    file.save(file.encode())


def _listed(database: Database) -> dict[str, str | None]:
    """The files that must be there, each with its turbine if it holds history."""
    stubs = alert_archiving.stubs(database).values()
    names: dict[str, str | None] = {stub.file_name: None for stub in stubs if not stub.is_expired}
    names |= dict.fromkeys(recording_archiving.archived_names(database))
    for turbine in catalog.turbines(database):
        stored = database.redis.call("HGETALL", database.shard_of(turbine).catalog(turbine))
        for (table, month), entry in catalog.decode(stored).items():
            if entry.days:
                names[layout.file_name(table, turbine, month)] = turbine
    return names
