"""Moves a turbine's recordings to the archive, and holds them to their budget."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from turbinewatch.archive import layout
from turbinewatch.archive.storage import Storage
from turbinewatch.config.recordings import RecordingSettings
from turbinewatch.engine.recording.recording import DropCause, Recording, newest_first, over_budget
from turbinewatch.packing import pack
from turbinewatch.store import archive_link, archiving, keys, presence
from turbinewatch.store.connection import Command
from turbinewatch.store.database import Database
from turbinewatch.store.recordings import ARCHIVED, DROPPED, TALLIES, WHOLE_FILE, Stored, digest
from turbinewatch.store.shards import Lease
from turbinewatch.store.transaction import transaction
from turbinewatch.times import DAY

_MOST_LISTED_AS_DROPPED = 200


class RecordingSweep:
    """One pass, by the holder of the turbine's shard. Each step can be repeated after a crash."""

    def __init__(
        self, database: Database, lease: Lease, turbine: str, head: int, settings: RecordingSettings
    ) -> None:
        self._database, self._lease, self._turbine = database, lease, turbine
        self._head, self._settings = head, settings
        self._stored = stored = Stored(database, turbine)
        self._index, self._clips = stored.shard.recordings(turbine), stored.shard.clips(turbine)
        self._archived, self._dropped = stored.marks[ARCHIVED], stored.marks[DROPPED]
        self._tally = TALLIES.get_or_empty(database, turbine)

    def run(self, storage: Storage | None, kept_from: int) -> None:
        """`kept_from` is the first day that the retention keeps."""
        stored = self._stored
        if not stored.recordings:
            return
        self._drop((each for each in stored.kept if each.end < kept_from * DAY), "retention")
        # A budget of 0 ends the recording. It does not delete what was recorded.
        if self._settings.budget_mb:
            self._drop(over_budget(stored.kept, self._settings.budget_mb, self._head), "budget")
        if storage is None:
            self.limit_redis()
            return
        steps = [
            partial(self._delete, storage, key) for key in self._archived if key in self._dropped
        ]
        steps += [
            partial(self._move, storage, each)
            for each in stored.kept
            if stored.clips[each.id]
            or self._archived.get(each.id) not in (None, digest(pack(each)))
        ]
        if steps:
            archive_link.claim(self._database, storage)
        archiving.attempt_all(steps)

    def limit_redis(self) -> None:
        """While there is no archive, or it cannot be written."""
        waiting = [each for each in self._stored.kept if each.id not in self._archived]
        if self._stored.recordings:
            self._drop(over_budget(waiting, self._settings.redis_mb, self._head), "no_archive")

    def _drop(self, recordings: Iterable[Recording], cause: DropCause) -> None:
        """Those that the engine or a `reindex` has given up are counted here too."""
        stored, tally = self._stored, self._tally
        for recording in list(recordings):
            recording.dropped = cause
        commands: list[Command] = []
        dropped = newest_first(each for each in stored.recordings.values() if each.dropped)
        for number, recording in enumerate(dropped):
            key, why = recording.id, str(recording.dropped)
            commands += [("HDEL", self._clips, name) for name in stored.clips.pop(key, ())]
            if key not in self._dropped:
                self._dropped[key], tally.dropped[why] = why, tally.dropped.get(why, 0) + 1
                commands.append(("HSET", self._index, f"{key}|{DROPPED}", why))
            elif number >= _MOST_LISTED_AS_DROPPED and key not in self._archived:
                commands.append(("HDEL", self._index, key, f"{key}|{DROPPED}"))
        kept = stored.kept
        tally.by_reason = dict(Counter(each.reason for each in kept))
        tally.size = sum(each.size for each in kept)
        self._write(*commands, ("HSET", TALLIES.key(stored.shard), self._turbine, pack(tally)))

    def _move(self, storage: Storage, recording: Recording) -> None:
        from turbinewatch.archive import recording_file

        name = layout.recording_name(self._turbine, recording.id)
        pieces, file = self._stored.pieces(recording.id)
        # A sweep that was cut off may have written a file, of which every clip is still here.
        file = file or storage.read(name)
        content = recording_file.encode(self._turbine, recording, recording_file.joined(pieces))
        archiving.require_lease(self._database, self._lease)
        storage.write(name, content, file)
        self._archived[recording.id] = written = digest(pack(recording))
        clips = (("HDEL", self._clips, clip) for clip in self._stored.clips[recording.id])
        self._write(("HSET", self._index, f"{recording.id}|{ARCHIVED}", written), *clips)
        presence.add_counts(self._database, {archiving.WRITES: 1})

    def _delete(self, storage: Storage, recording_id: str) -> None:
        storage.delete(layout.recording_name(self._turbine, recording_id))
        self._write(("HDEL", self._index, f"{recording_id}|{ARCHIVED}"))

    def _write(self, *commands: Command) -> None:
        fence = ("HEXISTS", self._stored.shard.shard, "token")
        command = transaction([fence, *commands], only_if=("token", self._lease.token))
        if not self._database.redis.call(*command):
            raise archiving.LeaseLostError


def archived_names(database: Database) -> set[str]:
    """The files that must be in the archive."""
    return {
        layout.recording_name(stored.turbine, recording.id)
        for stored in _of_fleet(database)
        for recording in stored.kept
        if recording.id in stored.marks[ARCHIVED]
    }


def index(database: Database, in_archive: Iterable[tuple[str, Recording]]) -> None:
    """Make Redis agree with these files, each a turbine's recording. No worker may be running."""
    found = set()
    for turbine, recording in in_archive:
        key, packed = database.shard_of(turbine).recordings(turbine), pack(recording)
        mark = "HSET", key, f"{recording.id}|{ARCHIVED}", digest(packed)
        database.redis.run([("HSETNX", key, recording.id, packed), mark])
        found.add((turbine, recording.id))
    for stored in _of_fleet(database):
        key = stored.shard.recordings(stored.turbine)
        for lost in (
            each for each in stored.marks[ARCHIVED] if (stored.turbine, each) not in found
        ):
            database.redis.call("HDEL", key, f"{lost}|{ARCHIVED}")
            if not stored.clips[lost]:
                stored.recordings[lost].dropped = "missing"
                database.redis.call("HSET", key, lost, pack(stored.recordings[lost]))


def restore_file(database: Database, storage: Storage | None, name: str, content: bytes) -> None:
    """With no archive, it goes back into Redis. A file that is there already may have more."""
    from turbinewatch.archive import recording_file

    turbine, recording, samples = recording_file.decode(name, content, f"{name} in the backup")
    if storage is None:
        shard = database.shard_of(turbine)
        database.redis.call("HSETNX", shard.recordings(turbine), recording.id, pack(recording))
        database.redis.call("HSET", shard.clips(turbine), f"{recording.id}|{WHOLE_FILE}", content)
        return
    if present := storage.read(name):
        _, recording, newer = recording_file.decode(name, present.content, name)
        content = recording_file.encode(turbine, recording, recording_file.joined([newer, samples]))
    storage.write(name, content, present)


def _of_fleet(database: Database) -> Iterable[Stored]:
    prefixes = [shard.recordings("") for shard in database.shards]
    for key in database.redis.keys(f"{keys.PREFIX}*:recordings:*"):
        yield from (Stored(database, key.removeprefix(p)) for p in prefixes if key.startswith(p))
