"""Which processes are running, named locks between them, and their shared counters."""

from collections.abc import Mapping

from turbinewatch.store import keys
from turbinewatch.store.connection import NOW, script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import CLOCK_SLACK_MS
from turbinewatch.store.transaction import transaction

_WORKER_BEAT = f"""#!lua flags=allow-oom
{NOW}
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
redis.call('ZREMRANGEBYSCORE', KEYS[1], now + ARGV[2] + {CLOCK_SLACK_MS}, '+inf')
return redis.call('ZRANGE', KEYS[1], 0, -1)
"""

_WORKERS = f"""#!lua flags=no-writes
{NOW}
return redis.call('ZRANGEBYSCORE', KEYS[1], now, '+inf')
"""

_LOCK = f"""#!lua flags=allow-oom
local is_others = (redis.call('GET', KEYS[1]) or ARGV[1]) ~= ARGV[1]
if is_others and redis.call('PTTL', KEYS[1]) <= ARGV[2] + {CLOCK_SLACK_MS} then return 0 end
if ARGV[2] == '0' then redis.call('DEL', KEYS[1])
else redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2]) end
return 1
"""


def worker_beat(database: Database, worker: str, duration_ms: int) -> list[str]:
    """The live workers in a fixed order. A duration of 0 signs the worker off."""
    names = database.redis.call(*script(_WORKER_BEAT, [keys.WORKERS], worker, duration_ms))
    return sorted(name.decode() for name in names)


def workers(database: Database) -> list[str]:
    return [name.decode() for name in database.redis.call(*script(_WORKERS, [keys.WORKERS]))]


def hold(database: Database, name: str, owner: str, duration_ms: int) -> bool:
    """Take or extend a lock; a duration of 0 gives it up."""
    return bool(database.redis.call(*script(_LOCK, [keys.lock(name)], owner, duration_ms)))


def forget_processes(database: Database) -> None:
    """For a caller that knows that no other process uses the store."""
    database.redis.run([("DEL", key) for key in database.redis.keys(keys.RUNNING + "*")])


def add_counts(database: Database, counts: Mapping[str, float]) -> None:
    if counts:
        additions = (("HINCRBYFLOAT", keys.COUNTERS, name, str(n)) for name, n in counts.items())
        database.redis.call(*transaction(additions))


def counts(database: Database) -> dict[str, float]:
    stored = database.redis.call("HGETALL", keys.COUNTERS)
    return {name.decode(): float(value) for name, value in stored.items()}
