"""A clock that runs only while the API takes data, by which gateways are waited for.

It is kept in the store, so a restart or a shard's hand-over does not set it back. A step of the
server's clock is to it one more outage, and adds nothing.
"""

from dataclasses import dataclass

from turbinewatch.store import keys
from turbinewatch.store.connection import NOW, script
from turbinewatch.store.database import Database

# A longer time with no heartbeat from any API process is an outage.
_GAP_MS = 5000

_STATE = f"""{NOW}
local was = redis.call('HMGET', KEYS[1], 'seen', 'total', 'resumed', 'settled')
local gap, total = now - (was[1] or now), tonumber(was[2] or 0)
local is_up = gap >= 0 and gap <= {_GAP_MS}
"""

_BEAT = f"""#!lua flags=allow-oom
{_STATE}
if is_up then
  redis.call('HSET', KEYS[1], 'seen', now, 'total', total + gap)
else
  local settled = math.max(was[4] or 0, total + math.min(gap, ARGV[1]))
  redis.call('HSET', KEYS[1], 'seen', now, 'resumed', total, 'settled', settled)
end
"""

_READ = f"""#!lua flags=no-writes
{_STATE}
if not is_up then return {{total, total, 0}} end
return {{total + gap, tonumber(was[3] or 0), total + gap >= tonumber(was[4] or 0) and 1 or 0}}
"""


@dataclass(frozen=True)
class Uptime:
    """One reading of the clock."""

    # On the reader's wall clock.
    read_at: float = 0.0
    total_s: float = 0.0
    # What the total was when the last outage began.
    resumed_s: float = 0.0
    # The API is up, and gateways have had time to come back since that outage.
    is_settled: bool = False

    def at(self, wall_s: float) -> float:
        """The total at a recent time. A time before the last outage counts as that outage's."""
        return max(self.resumed_s, self.total_s + wall_s - self.read_at)


def beat(database: Database, most_settling_ms: int) -> None:
    """A gateway that is refused backs off, so after an outage it gets as long again to return."""
    database.redis.call(*script(_BEAT, [keys.UPTIME], most_settling_ms))


def read(database: Database, now: float) -> Uptime:
    total_ms, resumed_ms, is_settled = database.redis.call(*script(_READ, [keys.UPTIME]))
    return Uptime(now, total_ms / 1000, resumed_ms / 1000, bool(is_settled))
