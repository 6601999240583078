"""Moves a turbine's resolved alerts to the archive, and forgets those past the retention.

An open alert is never moved or forgotten, however old it is.
"""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from turbinewatch.archive import layout
from turbinewatch.store import alert_stubs, alerts, archive_link, archiving, presence
from turbinewatch.store.alert_stubs import Stub
from turbinewatch.store.connection import Command, script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Lease
from turbinewatch.times import DAY, parse_time, to_datetime

if TYPE_CHECKING:
    from turbinewatch.archive.alert_table import AlertRow

# An alert that the worker has written again meanwhile stays, and is archived again.
_REPLACE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
for i = 2, #ARGV, 3 do
  if redis.call('HGET', KEYS[2], ARGV[i]) == ARGV[i + 1] then
    redis.call('HSET', KEYS[2], ARGV[i], ARGV[i + 2])
  end
end
return 1
"""


@dataclass(frozen=True)
class _Resolved:
    """A resolved alert as Redis holds it: whole, or as a stub."""

    cursor: str
    document: bytes
    notes: Mapping[str, str]
    stub: Stub | None
    month: str
    updated: int

    @property
    def id(self) -> str:
        return self.cursor.partition("|")[2]


class AlertSweep:
    """One pass over one turbine's alerts, by the holder of its shard. Days count from 1970."""

    def __init__(self, database: Database, lease: Lease, turbine: str) -> None:
        self._database, self._lease, self._turbine = database, lease, turbine
        self._shard = database.shards[lease.shard]

    def run(self, kept_from: int, in_redis_from: int) -> None:
        """With no archive, `in_redis_from` equals `kept_from`, and nothing is moved."""
        by_month: defaultdict[str, list[_Resolved]] = defaultdict(list)
        for held in self._resolved(in_redis_from * DAY):
            by_month[held.month].append(held)
        archiving.attempt_all(
            partial(self._sweep_month, month, own, kept_from, in_redis_from)
            for month, own in by_month.items()
        )

    def _sweep_month(
        self, month: str, own: list[_Resolved], kept_from: int, in_redis_from: int
    ) -> None:
        expired = [h for h in own if h.updated < kept_from * DAY or (h.stub and h.stub.is_expired)]
        kept = [held for held in own if held not in expired]
        due = [held for held in kept if _is_due(held, in_redis_from)]
        if due or any(held.stub for held in expired):
            self._rewrite(month, due, expired, [held for held in kept if held.stub])
        alerts.delete(self._database, self._turbine, [held.cursor for held in expired])

    def _resolved(self, started_before: int) -> list[_Resolved]:
        """All stubs too: `archive_after` may have been raised since they were made."""
        members = self._database.redis.call("ZRANGE", self._shard.alerts_of(self._turbine), 0, -1)
        cursors = [member.decode() for member in members]
        located = [(cursor.partition("|")[2], self._shard) for cursor in cursors]
        found = []
        for cursor, (document, notes) in zip(
            cursors, alerts.read_raw(self._database, located), strict=True
        ):
            started = int(cursor.partition("|")[0])
            if stub := Stub.parse(document):
                found.append(_Resolved(cursor, document, notes, stub, stub.month, stub.updated))
            elif document and started < started_before:
                stored = alerts.decode(document, notes)
                if stored.alert.status == "resolved":
                    month = layout.month_of(started // DAY)
                    found.append(_Resolved(cursor, document, notes, None, month, stored.updated))
        return found

    def _rewrite(
        self, month: str, due: list[_Resolved], expired: list[_Resolved], archived: list[_Resolved]
    ) -> None:
        from turbinewatch.archive import alert_table

        database, name = self._database, layout.file_name(layout.ALERT_TABLE, self._turbine, month)
        storage = archive_link.required_archive(database)
        archive_link.claim(database, storage)
        file, rows = alert_stubs.read_file(database, name)
        for held in archived:
            if held.id not in rows:
                raise alert_stubs.missing_alert(storage, name, held.id)
        for held in due:
            document = rows[held.id].stored.encode() if held.stub else held.document
            rows[held.id] = _row(document, held.notes)
        for held in expired:
            rows.pop(held.id, None)
        content = alert_table.encode(rows.values()) if rows else None
        # Mark these as expired before their rows are deleted, so that no reader looks for one. This
        # also checks the lease.
        self._replace([(h, replace(h.stub, is_expired=True)) for h in expired if h.stub])
        if content:
            storage.write(name, content, file)
            presence.add_counts(database, {archiving.WRITES: 1})
        else:
            storage.delete(name)
        self._replace([(held, _stub_of(rows[held.id])) for held in due])

    def _replace(self, stubs: list[tuple[_Resolved, Stub]]) -> None:
        flat = [part for held, stub in stubs for part in (held.id, held.document, stub.encode())]
        keys = [self._shard.shard, self._shard.alerts]
        if not self._database.redis.call(*script(_REPLACE, keys, self._lease.token, *flat)):
            raise archiving.LeaseLostError


def _is_due(held: _Resolved, in_redis_from: int) -> bool:
    """It has become old enough, or somebody has commented on it since it was archived."""
    if held.stub:
        return held.stub.notes != _digest(_json(held.notes))
    return held.updated < in_redis_from * DAY


def stubs(database: Database) -> dict[str, Stub]:
    """Of the whole fleet, by alert id."""
    documents = database.gather(lambda shard: shard.alerts)
    return {alert_id: stub for alert_id, d in documents.items() if (stub := Stub.parse(d))}


def take_in(database: Database, rows: Mapping[str, "AlertRow"], *, as_stubs: bool) -> None:
    """Make a file's alerts known to Redis, while no worker runs. Those held whole stay."""
    redis = database.redis
    for alert_id, row in rows.items():
        shard = database.shard_of(row.turbine)
        present = redis.call("HGET", shard.alerts, alert_id)
        if present and not Stub.parse(present):
            continue
        cursor = alerts.decode(row.stored.encode(), {}).cursor
        notes = {} if present else msgspec.json.decode(row.stored_notes)
        document = _stub_of(row).encode() if as_stubs else row.stored
        commands: list[Command] = [
            *(("HSET", shard.alert_notes, f"{alert_id}|{n}", text) for n, text in notes.items()),
            ("ZADD", shard.alert_order, 0, cursor),
            ("ZADD", shard.alerts_of(row.turbine), 0, cursor),
            ("HSET", shard.alerts, alert_id, document),
        ]
        redis.run(commands)


def drop_stubs(database: Database, but: set[str]) -> None:
    """Forget the archived alerts whose rows are gone."""
    for alert_id, stub in stubs(database).items():
        if alert_id not in but:
            index = database.shard_of(stub.turbine).alerts_of(stub.turbine)
            cursors = [member.decode() for member in database.redis.call("ZRANGE", index, 0, -1)]
            own = [cursor for cursor in cursors if cursor.endswith(f"|{alert_id}")]
            alerts.delete(database, stub.turbine, own)


def _row(document: bytes, notes: Mapping[str, str]) -> "AlertRow":
    from turbinewatch.archive.alert_table import AlertRow

    alert = alerts.decode(document, notes).record
    return AlertRow(
        alert.turbine,
        alert.id,
        alert.kind,
        alert.component,
        alert.severity,
        to_datetime(parse_time(alert.started_at)),
        to_datetime(parse_time(alert.resolved_at or alert.started_at)),
        alert.resolution,
        alert.summary,
        _json(alert.evidence),
        _json(alert.timeline),
        document.decode(),
        _json(notes),
    )


def _stub_of(row: "AlertRow") -> Stub:
    stored = alerts.decode(row.stored.encode(), {})
    month = layout.month_of(parse_time(stored.alert.started_at) // DAY)
    entries = len(stored.alert.timeline)
    # A closing is dated by the wall clock, and the periods up to it must still find the alert.
    ended = max(stored.updated, parse_time(stored.alert.resolved_at or stored.alert.started_at))
    return Stub(row.turbine, month, ended, entries, _digest(row.stored_notes))


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
