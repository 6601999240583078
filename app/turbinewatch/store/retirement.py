"""Takes a turbine out of the fleet. Its history, alerts, models and repairs stay."""

from turbinewatch.packing import pack, unpack
from turbinewatch.store import keys, messages, stream
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes
from turbinewatch.store.turbines import Progress

# Peers wait for every turbine that has a row arrival, so a retirement removes its turbine's. That
# happens here and not in the worker, so that rows accepted after the request restore it.
_REQUEST = f"""#!lua flags=allow-oom
{stream.APPEND_FUNCTION}
redis.call('HDEL', KEYS[3], ARGV[1])
append(KEYS[1], KEYS[2], {{ARGV[1], ARGV[2]}})
"""


def request(database: Database, turbine: str) -> None:
    shard, payload = database.shard_of(turbine), messages.encode(messages.Retired())
    shard_keys = shard.stream, shard.shard, shard.row_arrivals
    database.redis.run([script(_REQUEST, shard_keys, turbine, payload)], durable=True)
    database.redis.call("SREM", keys.TURBINES, turbine)


def write(changes: Changes, turbine: str, last: Progress) -> None:
    shard = changes.keys
    for key in (shard.progress, shard.summaries, shard.details, shard.fits, shard.fit_requests):
        changes.add("HDEL", key, turbine)
    changes.add("HSET", shard.retired, turbine, pack(last))


def of_shard(database: Database, shard: int) -> dict[str, Progress]:
    """Each one's progress when it was last retired. It may have come back since."""
    stored = database.redis.call("HGETALL", database.shards[shard].retired)
    return {name.decode(): unpack(packed, Progress) for name, packed in stored.items()}


def of_fleet(database: Database) -> dict[str, Progress]:
    """As `of_shard`."""
    stored = database.gather(lambda shard: shard.retired)
    return {name: unpack(packed, Progress) for name, packed in stored.items()}
