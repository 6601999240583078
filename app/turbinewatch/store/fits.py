"""Requests to fit a turbine from its history, and how its last fit went."""

from dataclasses import dataclass, field

import msgspec

from turbinewatch.engine.past import Shortfall
from turbinewatch.store import keys
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import CLOCK_SLACK_MS
from turbinewatch.store.transaction import transaction

# A request made while the fit ran is a new one, and stays.
_FINISH = """#!lua flags=allow-oom
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
if redis.call('HGET', KEYS[2], ARGV[1]) == ARGV[3] then redis.call('HDEL', KEYS[2], ARGV[1]) end
"""


@dataclass(frozen=True)
class FitRequest:
    requested_at: str
    since: int | None = None
    until: int | None = None
    activate: bool = True
    include_alerts: bool = False


@dataclass(frozen=True)
class FitReport:
    finished_at: str
    # `head` is the end of the turbine's data, and `first` is `head` less the time that it covered.
    first: int
    head: int
    versions: dict[str, str] = field(default_factory=dict)
    shortfalls: list[Shortfall] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class FitProgress:
    started_at: str
    step: str
    # The share of the steps that are done. They differ in length, so it is no measure of time.
    share: float


def note_progress(database: Database, turbine: str, now: FitProgress, valid_ms: int) -> None:
    """It lapses unless it is noted again, so a trainer that dies leaves nothing behind."""
    key = keys.fit_progress(turbine)
    database.redis.call(*transaction([("SET", key, msgspec.json.encode(now), "PX", valid_ms)]))


def clear_progress(database: Database, turbine: str) -> None:
    database.redis.call("DEL", keys.fit_progress(turbine))


def progress(database: Database, turbine: str) -> FitProgress | None:
    key = keys.fit_progress(turbine)
    stored, left_ms = database.redis.run([("GET", key), ("PTTL", key)])
    is_current = stored and left_ms <= CLOCK_SLACK_MS
    return msgspec.json.decode(stored, type=FitProgress) if is_current else None


def request(database: Database, turbine: str, wanted: FitRequest) -> None:
    key = database.shard_of(turbine).fit_requests
    database.redis.call("HSET", key, turbine, msgspec.json.encode(wanted))


def requests(database: Database) -> dict[str, FitRequest]:
    stored = database.gather(lambda shard: shard.fit_requests)
    return {name: msgspec.json.decode(text, type=FitRequest) for name, text in stored.items()}


def finish(database: Database, turbine: str, report: FitReport, served: FitRequest | None) -> None:
    shard = database.shard_of(turbine)
    documents = msgspec.json.encode(report), msgspec.json.encode(served)
    database.redis.call(*script(_FINISH, [shard.fits, shard.fit_requests], turbine, *documents))


def reports(database: Database) -> dict[str, FitReport]:
    stored = database.gather(lambda shard: shard.fits)
    return {name: msgspec.json.decode(text, type=FitReport) for name, text in stored.items()}


def report(database: Database, turbine: str) -> FitReport | None:
    stored = database.redis.call("HGET", database.shard_of(turbine).fits, turbine)
    return msgspec.json.decode(stored, type=FitReport) if stored else None
