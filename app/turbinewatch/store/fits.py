"""Requests to fit a turbine from its history, and how far a fit has got."""

from dataclasses import dataclass

import msgspec

from turbinewatch.store import keys
from turbinewatch.store.connection import script
from turbinewatch.store.database import Database
from turbinewatch.store.shards import CLOCK_SLACK_MS
from turbinewatch.store.transaction import transaction
from turbinewatch.store.turbines import FIT_REPORTS, FIT_REQUESTS, FitReport, FitRequest

# A request made while the fit ran is a new one, and stays.
_FINISH = """#!lua flags=allow-oom
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
if redis.call('HGET', KEYS[2], ARGV[1]) == ARGV[3] then redis.call('HDEL', KEYS[2], ARGV[1]) end
"""


@dataclass(frozen=True)
class FitProgress:
    started_at: str
    step: str
    # The share of the steps that are done. They differ in length, so it is no measure of time.
    share: float


def note_progress(database: Database, turbine: str, now: FitProgress, valid_ms: int) -> None:
    """It expires unless it is noted again, so a trainer that dies leaves nothing behind."""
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
    key = FIT_REQUESTS.key(database.shard_of(turbine))
    database.redis.call("HSET", key, turbine, FIT_REQUESTS.encode(wanted))


def finish(database: Database, turbine: str, report: FitReport, served: FitRequest | None) -> None:
    shard_keys = [each.key(database.shard_of(turbine)) for each in (FIT_REPORTS, FIT_REQUESTS)]
    documents = FIT_REPORTS.encode(report), FIT_REQUESTS.encode(served) if served else b""
    database.redis.call(*script(_FINISH, shard_keys, turbine, *documents))
