"""The names under which a turbine's history was stored before they became its aliases."""

from collections import defaultdict
from collections.abc import Mapping

import msgspec

from turbinewatch.store import keys
from turbinewatch.store.database import Database
from turbinewatch.store.transaction import transaction


def of_turbine(database: Database, turbine: str) -> list[str]:
    stored = database.redis.call("HGET", keys.FORMER_NAMES, turbine)
    return msgspec.json.decode(stored, type=list[str]) if stored else []


def other_names(database: Database, name: str) -> list[str]:
    """Those that stand for the same turbine as this one, which may be its present name or not."""
    for turbine, stored in database.redis.call("HGETALL", keys.FORMER_NAMES).items():
        if name in (names := [*msgspec.json.decode(stored, type=list[str]), turbine.decode()]):
            return [other for other in names if other != name]
    return []


def write(database: Database, present_names: Mapping[str, str]) -> None:
    """`present_names` is by former name, oldest first, and replaces all that was stored."""
    by_turbine: defaultdict[str, list[str]] = defaultdict(list)
    for former, turbine in present_names.items():
        by_turbine[turbine].append(former)
    wanted = {name.encode(): msgspec.json.encode(own) for name, own in by_turbine.items()}
    # Nothing is written needlessly, so that a process can start while Redis refuses writes.
    if wanted != database.redis.call("HGETALL", keys.FORMER_NAMES):
        fields = (("HSET", keys.FORMER_NAMES, *pair) for pair in wanted.items())
        database.redis.call(*transaction([("DEL", keys.FORMER_NAMES), *fields]))
