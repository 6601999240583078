"""A turbine's journal for late data, in Redis. It is committed with the state that lists it."""

from contextlib import suppress

from turbinewatch.archive.storage import ArchiveError
from turbinewatch.data import Rows, Table
from turbinewatch.engine.late.journal import Journal
from turbinewatch.store import history
from turbinewatch.store.database import Database
from turbinewatch.store.history import History
from turbinewatch.store.shards import Changes


class StoredJournal(Journal):
    def __init__(self, database: Database, turbine: str, *, is_new: bool) -> None:
        """A new one replaces whatever a state that was lost has left behind."""
        super().__init__()
        self._database, self._turbine, self._is_new = database, turbine, is_new
        self._key = database.shard_of(turbine).journal(turbine)
        # Written, and perhaps not yet committed.
        self._written: dict[str, bytes | None] = {}
        self._written_history: list[tuple[str, Table]] = []

    def load(self, key: str) -> bytes | None:
        if key in self._written or self._is_new:
            return self._written.get(key)
        stored: bytes | None = self._database.redis.call("HGET", self._key, key)
        return stored

    def stored_rows(self, since: int, until: int) -> Rows:
        # Scoring must go on while the archive is away.
        with suppress(ArchiveError):
            return self.history().rows(since, until)
        return Rows.empty()

    def history(self) -> History:
        return History(self._database, self._turbine, self._written_history)

    def write_history(self, changes: Changes, pieces: list[tuple[str, Table]]) -> None:
        history.write(changes, self._turbine, pieces)
        self._written_history += pieces

    def write(self, changes: Changes) -> None:
        if self._is_new:
            changes.add("DEL", self._key)
        for key, blob in self.changes.items():
            if blob is None:
                changes.add("HDEL", self._key, key)
            else:
                changes.add("HSET", self._key, key, blob)
        self._written |= self.changes
        self.changes, self._is_new = {}, False

    def note_commit(self) -> None:
        self._written, self._written_history = {}, []
