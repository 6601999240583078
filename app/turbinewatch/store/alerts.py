"""Alerts, in order of their start, with what operators have noted on them."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import msgspec

from turbinewatch.alerting.alert import Alert, Entry, Transition
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.keys import ShardKeys
from turbinewatch.store.shards import Changes
from turbinewatch.times import parse_time

NOTES = ("acknowledged_at", "acknowledged_by", "silenced_until")
_ENTRIES = "entries"
_FIELDS = (*NOTES, _ENTRIES)
_PAGE = 500

# The entry's place is fixed in the same step that stores it, so that no entry ever moves. An alert
# of format 1 has no stored timeline, and its entries are those of `Alert.with_timeline`.
_ADD_ENTRY = """#!lua
local document = redis.call('HGET', KEYS[1], ARGV[1])
if not document then return 0 end
local alert = cjson.decode(document).alert
local after = alert.timeline and #alert.timeline or (alert.status == 'firing' and 1 or 2)
local line = '{"after":' .. after .. ',"entry":' .. ARGV[3] .. '}\\n'
redis.call('HSET', KEYS[2], ARGV[2], (redis.call('HGET', KEYS[2], ARGV[2]) or '') .. line)
return 1
"""


@dataclass(frozen=True)
class PersonsEntry:
    # How many entries the worker had written by then.
    after: int
    entry: Entry


@dataclass
class StoredAlert:
    alert: Alert
    # The data time of its last change.
    updated: int
    # It has changed in the present, not only in a backfill of old data.
    live: bool = False
    acknowledged_at: str | None = None
    acknowledged_by: str | None = None
    silenced_until: str | None = None
    # Kept apart from `alert`, which the worker writes whole.
    entries: list[PersonsEntry] = field(default_factory=list)

    @property
    def record(self) -> Alert:
        """The alert with people's entries in its timeline, in the order in which all were made."""
        timeline = list(self.alert.timeline)
        for earlier, added in enumerate(self.entries):
            timeline.insert(added.after + earlier, added.entry)
        return replace(self.alert, timeline=timeline)

    @property
    def cursor(self) -> str:
        return _member(self.alert)


def _member(alert: Alert) -> str:
    return f"{parse_time(alert.started_at):020d}|{alert.id}"


def write(changes: Changes, transition: Transition, *, live: bool) -> None:
    shard, alert = changes.keys, transition.alert
    document = msgspec.json.encode({"alert": alert, "updated": transition.time, "live": live})
    changes.add("HSET", shard.alerts, alert.id, document)
    if transition.change == "firing":
        for index in (shard.alert_order, shard.alerts_of(alert.turbine), shard.firing):
            changes.add("ZADD", index, 0, _member(alert))
    elif transition.change == "resolved":
        changes.add("ZREM", shard.firing, _member(alert))


def newest_first(
    database: Database,
    turbine: str | None = None,
    status: str | None = None,
    before: str | None = None,
) -> Iterator[StoredAlert]:
    """Lazily, from the alert after the one whose cursor is `before`."""
    if turbine is not None:
        shard = database.shard_of(turbine)
        indices = [(shard, shard.alerts_of(turbine))]
    else:
        indices = [(s, s.firing if status == "firing" else s.alert_order) for s in database.shards]
    while True:
        start = f"({before}" if before else "+"
        pages = database.redis.run(
            [("ZREVRANGEBYLEX", index, start, "-", "LIMIT", 0, _PAGE) for _, index in indices]
        )
        located = (
            [(member.decode(), shard) for member in page]
            for (shard, _), page in zip(indices, pages, strict=True)
        )
        page = list(islice(heapq.merge(*located, key=lambda x: x[0], reverse=True), _PAGE))
        found = _load(database, [(member.partition("|")[2], shard) for member, shard in page])
        yield from (stored for stored in found if status in (None, stored.alert.status))
        if len(page) < _PAGE:
            return
        before = page[-1][0]


def find(database: Database, alert_id: str, turbine: str | None = None) -> StoredAlert | None:
    shards = database.shards if turbine is None else [database.shard_of(turbine)]
    return next(iter(_load(database, [(alert_id, shard) for shard in shards])), None)


def annotate(database: Database, alert: Alert, **notes: str | None) -> None:
    """Set notes, or clear them with None. They are kept apart from what the worker writes."""
    key = database.shard_of(alert.turbine).alert_notes
    database.redis.run(
        [
            ("HDEL", key, f"{alert.id}|{name}")
            if text is None
            else ("HSET", key, f"{alert.id}|{name}", text)
            for name, text in notes.items()
        ]
    )


def add_entry(database: Database, alert: Alert, entry: Entry) -> None:
    """Add what a person did to the timeline."""
    shard = database.shard_of(alert.turbine)
    arguments = alert.id, f"{alert.id}|{_ENTRIES}", msgspec.json.encode(entry)
    database.redis.call(*script(_ADD_ENTRY, [shard.alerts, shard.alert_notes], *arguments))


def forget_resolved(database: Database, turbine: str, before: int) -> None:
    shard = database.shard_of(turbine)
    for stored in newest_first(database, turbine, "resolved", f"{max(0, before):020d}"):
        if stored.updated < before:
            alert_id = stored.alert.id
            database.redis.run(
                [
                    ("ZREM", shard.alert_order, stored.cursor),
                    ("HDEL", shard.alert_notes, *(f"{alert_id}|{name}" for name in _FIELDS)),
                    ("HDEL", shard.alerts, alert_id),
                    ("ZREM", shard.alerts_of(turbine), stored.cursor),
                ]
            )


def _load(database: Database, located: Sequence[tuple[str, ShardKeys]]) -> list[StoredAlert]:
    by_shard: defaultdict[ShardKeys, list[str]] = defaultdict(list)
    for alert_id, shard in located:
        by_shard[shard].append(alert_id)
    documents = database.redis.run([("HMGET", s.alerts, *ids) for s, ids in by_shard.items()])
    notes = database.redis.run(
        [
            ("HMGET", shard.alert_notes, *(f"{i}|{name}" for i in ids for name in _FIELDS))
            for shard, ids in by_shard.items()
        ]
    )
    found = {}
    for (shard, ids), own, texts in zip(by_shard.items(), documents, notes, strict=True):
        for index, document in enumerate(own):
            if document:
                stored = msgspec.json.decode(document, type=StoredAlert)
                *noted, entries = texts[index * len(_FIELDS) : (index + 1) * len(_FIELDS)]
                for name, text in zip(NOTES, noted, strict=True):
                    setattr(stored, name, text and text.decode())
                stored.alert = stored.alert.with_timeline()
                stored.entries = msgspec.json.Decoder(PersonsEntry).decode_lines(entries or b"")
                found[ids[index], shard] = stored
    return [found[place] for place in located if place in found]
