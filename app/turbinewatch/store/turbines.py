"""What is stored for each turbine: its saved state, and what others may read of it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import msgspec

from turbinewatch.alerting.alert import Transition
from turbinewatch.alerting.states import Status
from turbinewatch.data import Repair
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.packing import pack, unpack
from turbinewatch.store.database import Database
from turbinewatch.store.gateway import GatewayLag, WaitStarts
from turbinewatch.store.shards import Changes
from turbinewatch.store.stream import START, EntryId

_SET_ASIDE_KEPT = 50
_SET_ASIDE_BYTES = 2 * 1024 * 1024
# A gateway that runs up to this far behind its peers still finds their figures.
_SHARES_KEPT_S = 21 * 86_400


@dataclass
class Checkpoint:
    """The engine's state with all that the stream has told it up to `position`."""

    position: EntryId = START
    engine: bytes = b""
    # Model name -> version.
    models: dict[str, str] = field(default_factory=dict)
    repairs: list[Repair] = field(default_factory=list)
    # Open alerts that have changed in the present, not only in a backfill of old data.
    live_alerts: list[str] = field(default_factory=list)
    # When data last came, on the wall clock.
    arrived_ms: int = 0
    # Only in format 1: the data time of the first data.
    first: int = 0
    # When data last came that was newer than all before it. Format 1 lacks it.
    advanced_ms: int = 0
    lag: GatewayLag = field(default_factory=GatewayLag)
    # Changes of alerts that an error kept from being published.
    unannounced: list[Transition] = field(default_factory=list)

    @property
    def alive_ms(self) -> int:
        """When new data last came. Repeated rows, and rows from a reset clock, do not count."""
        return self.advanced_ms or self.arrived_ms


@dataclass
class Progress:
    """Small, since every frame changes it."""

    counts: Counts
    first: int
    head: int
    arrived_ms: int
    completed_day: int | None
    silent: bool
    # It has taken in data that its monitors have not seen yet.
    behind: bool = False
    # How much time its data really covers. Format 1 lacks it.
    covered: int = 0
    # Rows and frames that are held aside, for being far ahead of the rest.
    held: int = 0
    # Only in format 2: the end of the newest data that had gone on for days.
    lasting_until: int = 0
    waits: WaitStarts = field(default_factory=WaitStarts)

    @property
    def duration(self) -> int:
        return self.covered or self.head - self.first


@dataclass
class Summary:
    # Name -> time, and the fields in the order of `INDICATOR_FIELDS`.
    indicators: dict[str, tuple[int, list[float]]] = field(default_factory=dict)
    # By monitor.
    statuses: dict[str, list[Status]] = field(default_factory=dict)
    skipped: dict[str, dict[str, int]] = field(default_factory=dict)
    failures: dict[str, int] = field(default_factory=dict)
    # Model name -> why it is not in use.
    refused_models: dict[str, str] = field(default_factory=dict)
    # Signal or channel that the settings give no meaning -> the name that may have been meant.
    unused: dict[str, str | None] = field(default_factory=dict)
    has_models: bool = False
    # As `Turbine.closed_until` gives it.
    closed_until: dict[str, int | None] = field(default_factory=dict)


@dataclass
class _Outline:
    statuses: dict[str, list[Status]] = field(default_factory=dict)
    unused: dict[str, str | None] = field(default_factory=dict)
    has_models: bool = False


@dataclass
class SetAside:
    """Something that could not be processed, kept so that the cause can be found."""

    turbine: str
    entry: str
    monitor: str
    what: str
    error: str
    payload: bytes = b""


def write_checkpoint(changes: Changes, turbine: str, checkpoint: Checkpoint) -> None:
    changes.add("HSET", changes.keys.states, turbine, pack(checkpoint))


def write_progress(changes: Changes, turbine: str, progress: Progress) -> None:
    changes.add("HSET", changes.keys.progress, turbine, pack(progress))


def write_summary(changes: Changes, turbine: str, summary: Summary) -> None:
    changes.add("HSET", changes.keys.summaries, turbine, pack(summary))


def write_details(changes: Changes, turbine: str, details: dict[str, Any]) -> None:
    changes.add("HSET", changes.keys.details, turbine, msgspec.json.encode(details))


def write_repairs(changes: Changes, turbine: str, repairs: list[Repair]) -> None:
    changes.add("HSET", changes.keys.repairs, turbine, pack(repairs))


def write_share(changes: Changes, turbine: str, day: int, share: dict[str, float]) -> None:
    changes.add("HSET", changes.keys.shares(day), turbine, pack(share))
    changes.add("EXPIRE", changes.keys.shares(day), _SHARES_KEPT_S)


def write_set_aside(changes: Changes, item: SetAside) -> None:
    item.payload = item.payload[:_SET_ASIDE_BYTES]
    changes.add("LPUSH", changes.keys.set_aside, pack(item))
    changes.add("LTRIM", changes.keys.set_aside, 0, _SET_ASIDE_KEPT - 1)
    changes.count("set_aside", 1)


def checkpoints(database: Database, shard: int) -> Iterator[tuple[str, bytes]]:
    key = database.shards[shard].states
    for name in database.redis.call("HKEYS", key):
        yield name.decode(), database.redis.call("HGET", key, name)


def checkpoint(database: Database, turbine: str) -> bytes | None:
    stored: bytes | None = database.redis.call("HGET", database.shard_of(turbine).states, turbine)
    return stored


def all_progress(database: Database) -> dict[str, Progress]:
    stored = database.gather(lambda shard: shard.progress)
    return {name: unpack(stored[name], Progress) for name in sorted(stored)}


def shard_progress(database: Database, shard: int) -> dict[str, Progress]:
    stored = database.redis.call("HGETALL", database.shards[shard].progress)
    return {name.decode(): unpack(packed, Progress) for name, packed in stored.items()}


def all_summaries(database: Database) -> dict[str, Summary]:
    stored = database.gather(lambda shard: shard.summaries)
    return {name: unpack(packed, Summary) for name, packed in stored.items()}


def all_outlines(database: Database) -> dict[str, Summary]:
    """Summaries without their indicators and counts, which take most of the time to decode."""
    stored = database.gather(lambda shard: shard.summaries)
    return {name: Summary(**vars(unpack(packed, _Outline))) for name, packed in stored.items()}


def progress(database: Database, turbine: str) -> Progress | None:
    stored = database.redis.call("HGET", database.shard_of(turbine).progress, turbine)
    return unpack(stored, Progress) if stored else None


def summary(database: Database, turbine: str) -> Summary:
    stored = database.redis.call("HGET", database.shard_of(turbine).summaries, turbine)
    return unpack(stored, Summary) if stored else Summary()


def details(database: Database, turbine: str) -> dict[str, Any]:
    stored = database.redis.call("HGET", database.shard_of(turbine).details, turbine)
    return dict(msgspec.json.decode(stored)) if stored else {}


def repairs(database: Database, turbine: str) -> list[Repair]:
    stored = database.redis.call("HGET", database.shard_of(turbine).repairs, turbine)
    return unpack(stored, list[Repair]) if stored else []


def shares(database: Database, day: int) -> dict[str, dict[str, float]]:
    stored = database.gather(lambda shard: shard.shares(day))
    return {turbine: unpack(packed, dict[str, float]) for turbine, packed in stored.items()}


def set_aside(database: Database) -> list[SetAside]:
    lists = database.on_every_shard(lambda shard: ("LRANGE", shard.set_aside, 0, -1))
    return [unpack(packed, SetAside) for items in lists for packed in items]
