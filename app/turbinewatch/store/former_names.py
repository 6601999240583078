"""The names under which a turbine's history was stored before they became its aliases."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import chain

import msgspec

from turbinewatch.store import keys
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database

_WRITE = """#!lua flags=allow-oom
redis.call('DEL', KEYS[1])
for i = 1, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
"""


def of_turbine(database: Database, turbine: str) -> list[str]:
    stored = database.redis.call("HGET", keys.FORMER_NAMES, turbine)
    return msgspec.json.decode(stored, type=list[str]) if stored else []


def write(database: Database, present_names: Mapping[str, str]) -> None:
    """`present_names` is by former name, and replaces all that was stored."""
    by_turbine: defaultdict[str, list[str]] = defaultdict(list)
    for former, turbine in sorted(present_names.items()):
        by_turbine[turbine].append(former)
    wanted = {name.encode(): msgspec.json.encode(own) for name, own in by_turbine.items()}
    # Nothing is written needlessly, so that a process can start while Redis refuses writes.
    if wanted != database.redis.call("HGETALL", keys.FORMER_NAMES):
        database.redis.call(*script(_WRITE, [keys.FORMER_NAMES], *chain(*wanted.items())))
