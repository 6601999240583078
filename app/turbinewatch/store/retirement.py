"""Takes a turbine out of the fleet. Its history, alerts, models and repairs stay."""

from turbinewatch.store import keys, messages, stream
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes
from turbinewatch.store.turbines import REGISTRY, RETIRED, Lifetime, Progress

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
    for turbine_hash, lifetime in REGISTRY.items():
        if lifetime is Lifetime.IN_FLEET:
            changes.add("HDEL", turbine_hash.key(changes.keys), turbine)
    RETIRED.write(changes, turbine, last)
