"""Spans of the wall clock in which some turbines' notifications are held back."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

import msgspec

from turbinewatch.alerting.alert import Alert
from turbinewatch.store import keys
from turbinewatch.store.database import Database


@dataclass(frozen=True)
class Mute:
    id: str
    # Patterns.
    turbines: tuple[str, ...]
    # None is all of them.
    components: tuple[str, ...] | None
    since: int
    until: int
    reason: str
    by: str

    def covers(self, alert: Alert) -> bool:
        has_component = self.components is None or alert.component in self.components
        return has_component and self.names(alert.turbine)

    def names(self, turbine: str) -> bool:
        return any(fnmatchcase(turbine, pattern) for pattern in self.turbines)


_decoder = msgspec.json.Decoder(Mute)


def put(database: Database, mute: Mute) -> None:
    database.redis.run([("HSET", keys.MUTES, mute.id, msgspec.json.encode(mute))], durable=True)


def read(database: Database) -> list[Mute]:
    """The earliest first. Ended ones are among them, since messages that they held may wait."""
    stored = database.redis.call("HVALS", keys.MUTES)
    return sorted(map(_decoder.decode, stored), key=lambda mute: (mute.since, mute.id))


def delete(database: Database, mutes: list[Mute]) -> None:
    if mutes:
        database.redis.run([("HDEL", keys.MUTES, *(mute.id for mute in mutes))], durable=True)
