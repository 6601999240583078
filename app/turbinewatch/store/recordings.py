"""A turbine's recordings: listed in Redis, with their samples there or in the archive.

Like history, they stay under the name that they were written under.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

from turbinewatch.archive import layout
from turbinewatch.archive.storage import ArchiveError, StoredFile
from turbinewatch.engine.recording.recording import Clip, DropCause, Recording, newest_first
from turbinewatch.packing import pack, unpack
from turbinewatch.store import archive_damage, archive_link, former_names, turbines
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes

# Polars takes a while to load, and only the samples need it.
if TYPE_CHECKING:
    import polars as pl

# The worker writes the field `<id>`. The sweep writes `<id>|archived`, with the digest of the
# field `<id>` as the file has it, and `<id>|dropped`, with the cause.
ARCHIVED, DROPPED = "archived", "dropped"
# In place of a clip's digest: a whole file, from a backup that was restored with no archive.
WHOLE_FILE = "file"


@dataclass
class RecordingTally:
    """For the metrics. The sweep keeps it."""

    by_reason: dict[str, int] = field(default_factory=dict)
    size: int = 0
    # By cause, since the store began.
    dropped: dict[str, int] = field(default_factory=dict)


TALLIES = turbines.register("recording-tallies", RecordingTally, turbines.Lifetime.OF_NAME)


def digest(packed: bytes) -> str:
    return hashlib.sha256(packed).hexdigest()[:24]


def write(changes: Changes, turbine: str, new: Iterable[tuple[Recording, list[Clip]]]) -> None:
    """A clip is named by its content, so that writing it again changes nothing."""
    keys = changes.keys
    for recording, clips in new:
        changes.add("HSET", keys.recordings(turbine), recording.id, pack(recording))
        for packed in map(pack, clips):
            changes.add("HSET", keys.clips(turbine), f"{recording.id}|{digest(packed)}", packed)
        # No day is older than 0, so the turbine is swept at once.
        changes.add("ZADD", keys.oldest_written, "LT", 0, turbine)


class Stored:
    """What lies under one name, as it was at one moment."""

    def __init__(self, database: Database, turbine: str) -> None:
        self._database, self.turbine = database, turbine
        self.shard = shard = database.shard_of(turbine)
        # In this order, a clip that moves to the archive meanwhile is seen twice and not missed.
        clips, index = database.redis.run(
            [("HKEYS", shard.clips(turbine)), ("HGETALL", shard.recordings(turbine))]
        )
        self.clips: defaultdict[str, list[str]] = defaultdict(list)
        for name in sorted(map(bytes.decode, clips)):
            self.clips[name.partition("|")[0]].append(name)
        self.recordings: dict[str, Recording] = {}
        self.marks: dict[str, dict[str, str]] = {ARCHIVED: {}, DROPPED: {}}
        for name, value in index.items():
            recording_id, _, mark = name.decode().partition("|")
            if mark:
                self.marks[mark][recording_id] = value.decode()
            else:
                self.recordings[recording_id] = unpack(value, Recording)
        for recording_id in self.marks[DROPPED].keys() & self.recordings.keys():
            cause = self.marks[DROPPED][recording_id]
            self.recordings[recording_id].dropped = cast(DropCause, cause)

    @property
    def kept(self) -> list[Recording]:
        return [recording for recording in self.recordings.values() if not recording.dropped]

    def pieces(self, recording_id: str) -> tuple[list["Clip | pl.DataFrame"], StoredFile | None]:
        """All its samples, and its file in the archive if it has one."""
        from turbinewatch.archive import recording_file

        database, fields = self._database, self.clips[recording_id]
        name = layout.recording_name(self.turbine, recording_id)
        key = self.shard.clips(self.turbine)
        packed = database.redis.call("HMGET", key, *fields) if fields else []
        pieces: list[Clip | pl.DataFrame] = [
            recording_file.decode(name, blob, name)[2]
            if own.endswith(WHOLE_FILE)
            else unpack(blob, Clip)
            for own, blob in zip(fields, packed, strict=True)
            if blob
        ]
        if recording_id not in self.marks[ARCHIVED] and all(packed):
            return pieces, None
        storage = archive_link.required_archive(database)
        place = f"{storage.location}/{name}"
        if not (file := storage.read(name)):
            advice = "put it back, or run `turbinewatch reindex`"
            raise ArchiveError(f"{place}: the file is missing; {advice}")
        with archive_damage.counted(database):
            return [recording_file.decode(name, file.content, place)[2], *pieces], file


class Recordings:
    """A turbine's, with those of its former names. One may have begun under one of those."""

    def __init__(self, database: Database, turbine: str) -> None:
        names = [*former_names.of_turbine(database, turbine), turbine]
        self._stored = [Stored(database, name) for name in names]
        self.by_id = {key: each for own in self._stored for key, each in own.recordings.items()}

    def listed(self, *, dropped: bool = False) -> list[Recording]:
        return newest_first(each for each in self.by_id.values() if bool(each.dropped) == dropped)

    def of_alert(self, alert_id: str) -> Recording | None:
        return next((each for each in self.by_id.values() if alert_id in each.alerts), None)

    def samples(self, recording_id: str) -> "pl.DataFrame":
        from turbinewatch.archive import recording_file

        holders = (own for own in self._stored if recording_id in {r.id for r in own.kept})
        return recording_file.joined(p for own in holders for p in own.pieces(recording_id)[0])
