"""What a shard's worker leaves behind for the next, in case it dies.

A worker signs on when it takes a shard, and signs off when it releases it. If the next worker finds
the signature still there, the last one died. The mark says what it was doing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from turbinewatch.packing import pack, unpack
from turbinewatch.store.connection import NOW, script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Lease
from turbinewatch.store.stream import EntryId
from turbinewatch.store.transaction import transaction

# This and `sign_off` check the signature, not the lease: a backup takes a living worker's lease.
_MARK = f"""#!lua flags=allow-oom
{NOW}
if redis.call('HGET', KEYS[1], 'signed_on') ~= ARGV[1] then return end
redis.call('HSET', KEYS[1], 'mark', ARGV[2], 'marked_ms', now)
"""

# `shared`: among the other turbines. `alone`: with nothing else going on. `idle`: about to begin.
Phase = Literal["shared", "alone", "idle"]


class Step(NamedTuple):
    """A turbine's work on an entry or, if it has a checksum, on the saved state that has it."""

    turbine: str
    entry: EntryId
    state_checksum: int | None = None


class Mark(NamedTuple):
    step: Step
    phase: Phase


@dataclass
class Suspect:
    step: Step
    # Workers that have died on this step in a row.
    deaths: int
    # Of the last of them: whether it ran alone, and at least how long it had been at the step.
    was_alone: bool
    ran_s: float


@dataclass
class CrashRecord:
    """Kept until a worker has processed every entry that the dead ones might have been on."""

    deaths: int = 0
    suspect: Suspect | None = None
    # Steps that are not to be tried again.
    fatal: list[Step] = field(default_factory=list)


class Death(NamedTuple):
    mark: Mark | None
    ran_s: float


def read(database: Database, shard: int) -> tuple[CrashRecord, Death | None]:
    """The record, and the death of the last worker if it did not sign off."""
    fields = "crash_record", "signed_on", "mark", "marked_ms", "renewed_ms"
    stored, signed_on, mark, marked_ms, renewed_ms = database.redis.call(
        "HMGET", database.shards[shard].shard, *fields
    )
    record = unpack(stored, CrashRecord) if stored else CrashRecord()
    ran_s = max(0, int(renewed_ms or 0) - int(marked_ms or 0)) / 1000
    return record, Death(unpack(mark, Mark) if mark else None, ran_s) if signed_on else None


def write(database: Database, lease: Lease, record: CrashRecord) -> None:
    """This also signs the lease's holder on."""
    key = database.shards[lease.shard].shard
    fields = "signed_on", lease.token, "deaths", record.deaths, "crash_record", pack(record)
    commands = [("HSET", key, *fields), ("HDEL", key, "mark")]
    database.redis.call(*transaction(commands, only_if=("token", lease.token)))


def set_mark(database: Database, lease: Lease, mark: Mark | None) -> None:
    key = database.shards[lease.shard].shard
    database.redis.call(*script(_MARK, [key], lease.token, pack(mark) if mark else b""))


def sign_off(database: Database, leases: Sequence[Lease]) -> None:
    commands = []
    for lease in leases:
        removal = "HDEL", database.shards[lease.shard].shard, "signed_on", "mark"
        commands.append(transaction([removal], only_if=("signed_on", lease.token)))
    database.redis.run(commands)
