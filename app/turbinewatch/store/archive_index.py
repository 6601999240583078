"""Makes what Redis knows of the archive agree with the files that are there."""

import secrets
from collections import defaultdict
from collections.abc import Iterator

from turbinewatch.archive import layout, tables
from turbinewatch.archive.storage import ArchiveError, Storage
from turbinewatch.store import alert_archiving, alert_stubs, archive_link, catalog
from turbinewatch.store.database import Database


def month_files(storage: Storage) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content, one at a time."""
    for table in layout.TABLES:
        for name in filter(layout.parse_file_name, storage.sizes(table)):
            # Retention may have deleted it since it was listed.
            if stored := storage.read(name):
                yield name, stored.content


def reindex(database: Database, storage: Storage) -> int:
    """Returns the number of files. No worker may be running."""
    found: defaultdict[str, dict[catalog.Span, catalog.CatalogEntry]] = defaultdict(dict)
    alert_files = []
    for name, content in month_files(storage):
        span, place = layout.parse_file_name(name), f"{storage.location}/{name}"
        assert span is not None
        table, month = span
        if table == layout.ALERT_TABLE:
            alert_files.append(name)
            continue
        turbine, series = tables.decode(table, content, place)
        if name != layout.file_name(table, turbine, month):
            raise ArchiveError(f"{place}: the file holds rows of {turbine}, and belongs elsewhere")
        found[turbine][span] = catalog.CatalogEntry.of(month, series)
    redis = database.redis
    archive_link.relink(database, storage)
    for shard in database.shards:
        redis.run([("DEL", key) for key in redis.keys(shard.catalog("*"))])
    for turbine, entries in found.items():
        fields = [part for pair in entries.items() for part in catalog.encode(*pair)]
        key = database.shard_of(turbine).catalog(turbine)
        redis.call("HSET", key, catalog.REVISION, secrets.token_hex(6), *fields)
    alert_ids: set[str] = set()
    for name in alert_files:
        _, rows = alert_stubs.read_file(storage, name)
        alert_archiving.take_in(database, rows, as_stubs=True)
        alert_ids.update(rows)
    alert_archiving.drop_stubs(database, but=alert_ids)
    return sum(map(len, found.values())) + len(alert_files)
