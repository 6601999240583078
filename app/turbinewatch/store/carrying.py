"""Keeps the totals of ledgers' entries that `retention` deletes. See `engine/ledger.py`."""

from collections.abc import Iterable

from turbinewatch.data import Table
from turbinewatch.engine.ledger import CarriedForward, Ledger
from turbinewatch.engine.series import after_writing
from turbinewatch.monitors import ledgers
from turbinewatch.store import former_names
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Lease
from turbinewatch.store.turbines import CARRIED_FORWARD

_WRITE = """#!lua flags=allow-oom
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[2], ARGV[2], ARGV[3])
return 1
"""


def carried_forward(database: Database, turbine: str, ledger: Ledger) -> list[CarriedForward]:
    """Under all of the turbine's names."""
    return _of_names(database, [*former_names.of_turbine(database, turbine), turbine], ledger)


def carry_forward(
    database: Database, lease: Lease, name: str, expiring: Iterable[tuple[str, Table]]
) -> bool:
    """Call it before these rows are deleted. A repeat is harmless. False if the lease is lost."""
    known, shard = ledgers(), database.shards[lease.shard]
    pieces = [(series, table) for series, table in expiring if series in known and len(table)]
    if not pieces:
        return True
    stored = CARRIED_FORWARD.get_or_empty(database, name)
    for series in {series for series, _ in pieces}:
        ledger = known[series]
        entries = after_writing(series, [table for own, table in pieces if own == series])
        others = _of_names(database, former_names.other_names(database, name), ledger)
        stored[ledger.name] = ledger.carry_forward(entries, stored.get(ledger.name), others)
    keys = [shard.shard, CARRIED_FORWARD.key(shard)]
    write = script(_WRITE, keys, lease.token, name, CARRIED_FORWARD.encode(stored))
    return bool(database.redis.run([write], durable=True)[0])


def _of_names(database: Database, names: Iterable[str], ledger: Ledger) -> list[CarriedForward]:
    stored = (CARRIED_FORWARD.get_or_empty(database, name) for name in names)
    return [each[ledger.name] for each in stored if ledger.name in each]
