"""What stays in Redis of an archived alert, and the way from there to the alert itself.

A stub takes the alert's place under its id. The alert keeps its place in the indices, and its
notes, so that listing, finding and commenting work as they do for any other.
"""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import msgspec

from turbinewatch.archive import layout
from turbinewatch.archive.storage import ArchiveError, Storage, StoredFile
from turbinewatch.store import archive_damage, archive_link
from turbinewatch.store.database import Database

if TYPE_CHECKING:
    from turbinewatch.archive.alert_table import AlertRow

_START = b'{"archived":'
_FILES_AT_ONCE = 8


@dataclass(frozen=True)
class Stub:
    turbine: str
    # The month in which the alert started.
    month: str
    # The data time of its last change.
    updated: int
    # The length of its timeline, people's entries aside.
    entries: int
    # A digest of its notes as the file has them.
    notes: str
    # It is past the retention, and its row may be gone already.
    is_expired: bool = False

    @staticmethod
    def parse(document: bytes | None) -> "Stub | None":
        """None for a whole alert."""
        if not document or not document.startswith(_START):
            return None
        return msgspec.json.decode(document, type=dict[str, Stub])["archived"]

    def encode(self) -> bytes:
        return msgspec.json.encode({"archived": self})

    @property
    def file_name(self) -> str:
        return layout.file_name(layout.ALERT_TABLE, self.turbine, self.month)


def read_file(database: Database, name: str) -> tuple[StoredFile | None, dict[str, "AlertRow"]]:
    # Polars takes a while to load, and much of the service never needs it.
    from turbinewatch.archive import alert_table

    storage = archive_link.required_archive(database)
    file = storage.read(name)
    with archive_damage.counted(database):
        return file, alert_table.decode(file.content, f"{storage.location}/{name}") if file else {}


def missing_alert(storage: Storage, name: str, alert_id: str) -> ArchiveError:
    return ArchiveError(
        f"{storage.location}/{name}: the file is missing, or lacks the alert {alert_id}; "
        "put it back, or run `turbinewatch reindex`"
    )


class StubReader:
    """Fetches the alerts behind these stubs as they are asked for, a few files ahead."""

    def __init__(self, database: Database, stubs: Sequence[Stub]) -> None:
        self._database = database
        self._unread = dict.fromkeys(stub.file_name for stub in stubs)
        self._files: dict[str, Mapping[str, AlertRow]] = {}

    def document(self, alert_id: str, stub: Stub) -> bytes | None:
        """None if the alert has expired since its stub was read."""
        storage, name = archive_link.required_archive(self._database), stub.file_name
        if name in self._unread:
            del self._unread[name]
            names = [name, *islice(self._unread, _FILES_AT_ONCE - 1)]
            with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
                found = pool.map(lambda each: read_file(self._database, each)[1], names)
                self._files.update(zip(names, found, strict=True))
            for each in names[1:]:
                del self._unread[each]
        if row := self._files[name].get(alert_id):
            return row.stored.encode()
        key = self._database.shard_of(stub.turbine).alerts
        if Stub.parse(self._database.redis.call("HGET", key, alert_id)) == stub:
            raise missing_alert(storage, name, alert_id)
        return None
