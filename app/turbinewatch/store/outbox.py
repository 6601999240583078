"""Notifications that wait for a receiver, and those that were given up on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import msgspec

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert, Transition
from turbinewatch.status_messages import Folded
from turbinewatch.store import keys
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes
from turbinewatch.store.transaction import transaction

_PAGE = 50

# Replaces the oldest messages of an alert's queue with one message or none, unless another
# notifier has done so already. Messages that came meanwhile stay. It can also record a failure.
_REPLACE = """#!lua flags=allow-oom
local queue = redis.call('HGET', KEYS[1], ARGV[1]) or ''
if string.sub(queue, 1, #ARGV[2]) ~= ARGV[2] then return 0 end
queue = ARGV[3] .. string.sub(queue, #ARGV[2] + 1)
if queue == '' then
  redis.call('HDEL', KEYS[1], ARGV[1])
  redis.call('ZREM', KEYS[2], ARGV[1])
else
  redis.call('HSET', KEYS[1], ARGV[1], queue)
end
if ARGV[4] then redis.call('HSET', KEYS[3], ARGV[4], ARGV[5]) end
"""

_REQUEUE = """#!lua flags=allow-oom
if redis.call('HDEL', KEYS[3], ARGV[3]) == 0 then return 0 end
local later = redis.call('HGET', KEYS[1], ARGV[1]) or ''
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2] .. '\\n' .. later)
redis.call('ZADD', KEYS[2], ARGV[4], ARGV[1])
return 1
"""


@dataclass(frozen=True)
class Notification:
    receiver: str
    transition: Transition
    historical: bool
    # On the wall clock, in seconds.
    queued_at: float
    # The unusual status messages around the alert's onset, looked up as it is sent.
    events: list[Folded] = field(default_factory=list)


@dataclass(frozen=True)
class Pending:
    notification: Notification
    line: bytes


@dataclass(frozen=True)
class Failed:
    notification: Notification
    error: str
    failed_at: float


def enqueue(changes: Changes, notification: Notification) -> None:
    alert_id, receiver = notification.transition.alert.id, notification.receiver
    line = msgspec.json.encode(notification) + b"\n"
    changes.append_to_fields(changes.keys.outbox(receiver), {alert_id: line})
    # A new message brings its queue forward: it may be the end of a silenced alert.
    changes.add("ZADD", changes.keys.due(receiver), "LT", notification.queued_at, alert_id)


def due(database: Database, receiver: str, now: float) -> list[Pending]:
    """The oldest message of some alerts that are due, so an alert's messages keep their order.

    Those due longest come first, so one that keeps failing goes to the back.
    """
    pages = database.on_every_shard(
        lambda s: ("ZRANGEBYSCORE", s.due(receiver), "-inf", now, "WITHSCORES", "LIMIT", 0, _PAGE)
    )
    waiting = [
        (float(due_at), shard.outbox(receiver), alert_id)
        for shard, page in zip(database.shards, pages, strict=True)
        for alert_id, due_at in zip(page[::2], page[1::2], strict=True)
    ]
    chosen = sorted(waiting)[:_PAGE]
    queues = database.redis.run([("HGET", key, alert_id) for _, key, alert_id in chosen])
    return [_oldest(queue) for queue in queues if queue]


def all_waiting(database: Database, receiver: str) -> list[Pending]:
    """The oldest message of every alert that has any, due or not."""
    return [_oldest(queue) for queue in database.gather(lambda s: s.outbox(receiver)).values()]


def next_of(database: Database, receiver: str, alerts: Sequence[Alert]) -> list[Transition | None]:
    """For each alert, the first change that the receiver has not heard of."""
    queues = database.redis.run(
        [("HGET", database.shard_of(alert.turbine).outbox(receiver), alert.id) for alert in alerts]
    )
    return [_oldest(queue).notification.transition if queue else None for queue in queues]


def finish(database: Database, pending: Pending, failure: Failed | None = None) -> None:
    """It was delivered, or is given up on and kept as `failure`."""
    note = pending.notification
    kept = (_failure_field(note), msgspec.json.encode(failure)) if failure else ()
    alert_id, oldest = note.transition.alert.id, pending.line + b"\n"
    database.redis.call(*script(_REPLACE, _keys(database, note), alert_id, oldest, b"", *kept))


def condense(
    database: Database,
    pending: Pending,
    into: Callable[[list[Notification]], Notification | None],
) -> None:
    """Replace all that waits of this alert with one message, or with none."""
    note = pending.notification
    alert_id, script_keys = note.transition.alert.id, _keys(database, note)
    if queue := database.redis.call("HGET", script_keys[0], alert_id):
        one = into(msgspec.json.Decoder(Notification).decode_lines(queue))
        line = msgspec.json.encode(one) + b"\n" if one else b""
        database.redis.call(*script(_REPLACE, script_keys, alert_id, queue, line))


def postpone(database: Database, pending: Pending, until: float) -> None:
    note = pending.notification
    key = database.shard_of(note.transition.alert.turbine).due(note.receiver)
    database.redis.call(*transaction([("ZADD", key, "XX", until, note.transition.alert.id)]))


def waiting(database: Database, receiver: str) -> int:
    """How many alerts have something undelivered."""
    return sum(database.on_every_shard(lambda shard: ("ZCARD", shard.due(receiver))))


def failures(database: Database) -> list[Failed]:
    stored = database.gather(lambda shard: shard.failed).values()
    found = [msgspec.json.decode(document, type=Failed) for document in stored]
    # An alert's changes may share one data time.
    return sorted(found, key=lambda failed: _place_in_life(failed.notification.transition))


def count_failures(database: Database) -> int:
    return sum(database.on_every_shard(lambda shard: ("HLEN", shard.failed)))


def requeue(database: Database, failed: list[Failed], now: float) -> int:
    """Put failed messages back before any later ones of their alerts."""
    requeued = 0
    for item in reversed(failed):
        note = item.notification
        again = replace(note, queued_at=now)
        arguments = note.transition.alert.id, msgspec.json.encode(again), _failure_field(note), now
        requeued += database.redis.call(*script(_REQUEUE, _keys(database, note), *arguments))
    return requeued


def forget_failures(database: Database, before: float, most: int) -> None:
    """Keep the newest `most` of those that failed since `before`."""
    newest_first = sorted(failures(database), key=lambda failed: -failed.failed_at)
    removals = []
    for rank, failed in enumerate(newest_first):
        if rank >= most or failed.failed_at < before:
            shard = database.shard_of(failed.notification.transition.alert.turbine)
            removals.append(("HDEL", shard.failed, _failure_field(failed.notification)))
    database.redis.run(removals)


def disabled(database: Database, receiver: str) -> str | None:
    """The digest of the URL that said it is gone for good."""
    digest = database.redis.call("HGET", keys.DISABLED, receiver)
    return digest.decode() if digest else None


def disable(database: Database, receiver: str, url_digest: str) -> None:
    database.redis.call(*transaction([("HSET", keys.DISABLED, receiver, url_digest)]))


def enable(database: Database, receiver: str) -> None:
    database.redis.call("HDEL", keys.DISABLED, receiver)


def _oldest(queue: bytes) -> Pending:
    line = queue.partition(b"\n")[0]
    return Pending(msgspec.json.decode(line, type=Notification), line)


def _keys(database: Database, note: Notification) -> list[str]:
    shard = database.shard_of(note.transition.alert.turbine)
    return [shard.outbox(note.receiver), shard.due(note.receiver), shard.failed]


def _place_in_life(transition: Transition) -> tuple[int, bool, int, int]:
    alert = transition.alert
    is_end = alert.status == "resolved"
    return transition.time, is_end, SEVERITY_RANK[alert.severity], len(alert.timeline)


def _failure_field(note: Notification) -> str:
    return f"{note.receiver}/{note.transition.id}"
