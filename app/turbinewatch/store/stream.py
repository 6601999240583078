"""The shards' streams: appending, reading, and how far behind the workers are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from turbinewatch.store import keys, messages
from turbinewatch.store.connection import Command, script
from turbinewatch.store.database import Database

# Entries carry running totals, so a backlog is a difference that trimming cannot falsify. Ids are
# made here so that they go on rising after a restore onto a server whose clock is behind.
APPEND_FUNCTION = """
local function append(stream, shard, turbine, payload)
  local number = redis.call('HINCRBY', shard, 'appended', 1)
  local bytes = redis.call('HINCRBY', shard, 'appended_bytes', #payload)
  local time = redis.call('TIME')
  local now = time[1] * 1000 + math.floor(time[2] / 1000)
  local before = redis.call('HMGET', shard, 'last_ms', 'processed')
  local ms = math.max(now, before[1] or 0)
  redis.call('HSET', shard, 'last_ms', ms)
  if number - (before[2] or 0) == 1 then redis.call('HSET', shard, 'waiting_since_ms', now) end
  redis.call('XADD', stream, string.format('%d-%d', ms, number), 'turbine', turbine,
             'bytes', string.format('%d', bytes), 'payload', payload)
  return string.format('%d %d', ms, number)
end
"""

# Without `allow-oom`, a full Redis refuses the script before it starts.
_APPEND_DATA = f"""#!lua
{APPEND_FUNCTION}
local totals = redis.call('HMGET', KEYS[2], 'appended_bytes', 'processed_bytes')
if (totals[1] or 0) - (totals[2] or 0) >= tonumber(ARGV[1]) then return 0 end
for i = 2, #ARGV, 3 do
  local arrival = append(KEYS[1], KEYS[2], ARGV[i], ARGV[i + 1])
  if ARGV[i + 2] == '1' then redis.call('HSET', KEYS[3], ARGV[i], arrival) end
end
return 1
"""

_APPEND_CONTROL = f"""#!lua flags=allow-oom
{APPEND_FUNCTION}
append(KEYS[1], KEYS[2], ARGV[1], ARGV[2])
"""

_REGISTER = """#!lua
local room, admitted, refused = ARGV[1] - redis.call('SCARD', KEYS[1]), {}, {}
for i = 3, #ARGV do
  if redis.call('SISMEMBER', KEYS[1], ARGV[i]) == 0 then
    table.insert(#admitted < room and admitted or refused, ARGV[i])
  end
end
if #refused == 0 or ARGV[2] == '0' then
  for _, name in ipairs(admitted) do redis.call('SADD', KEYS[1], name) end
end
return refused
"""


class EntryId(NamedTuple):
    arrived_ms: int
    # Counts the shard's entries from 1.
    number: int

    @staticmethod
    def parse(raw: bytes) -> "EntryId":
        milliseconds, number = raw.split(b"-")
        return EntryId(int(milliseconds), int(number))

    def __str__(self) -> str:
        return f"{self.arrived_ms}-{self.number}"


START = EntryId(0, 0)


@dataclass(slots=True)
class Entry:
    id: EntryId
    turbine: str
    # Appended to the shard up to and including this entry.
    total_bytes: int
    payload: bytes


class PackedBatch(NamedTuple):
    """One turbine's packed batch, ready to append."""

    turbine: str
    payload: bytes
    has_rows: bool


class RowArrival(NamedTuple):
    """When a turbine's newest SCADA was accepted; 0 if it has a model and has sent none."""

    arrived_ms: int
    processed: bool


def register(
    database: Database, turbines: Sequence[str], most: int, *, all_or_none: bool
) -> list[str]:
    """Note new names, in order. Returns those that are past the limit."""
    command = script(_REGISTER, [keys.TURBINES], most, int(all_or_none), *turbines)
    return [name.decode() for name in database.redis.call(*command)]


def append_data(database: Database, packed: Sequence[PackedBatch], backlog_bytes: int) -> set[int]:
    """Store packed durably, in order. Returns the shards that refused for their backlog."""
    by_shard: dict[int, list[str | bytes | int]] = {}
    for turbine, payload, has_rows in packed:
        by_shard.setdefault(database.shard_number(turbine), []).extend(
            (turbine, payload, int(has_rows))
        )
    bound = max(1, backlog_bytes // len(database.shards))
    commands = []
    for number, arguments in by_shard.items():
        shard = database.shards[number]
        shard_keys = [shard.stream, shard.shard, shard.row_arrivals]
        commands.append(script(_APPEND_DATA, shard_keys, bound, *arguments))
    replies = database.redis.run(commands, durable=True)
    return {number for number, stored in zip(by_shard, replies, strict=True) if not stored}


def append_control(database: Database, sent: Mapping[str, messages.Message]) -> None:
    commands: list[Command] = []
    for turbine, message in sent.items():
        shard, payload = database.shard_of(turbine), messages.encode(message)
        commands.append(script(_APPEND_CONTROL, [shard.stream, shard.shard], turbine, payload))
    database.redis.run(commands, durable=True)


def read(database: Database, wanted: Mapping[int, tuple[EntryId, int]]) -> list[list[Entry]]:
    """For each shard, up to a number of the entries after an id."""
    commands = [
        ("XRANGE", database.shards[number].stream, f"({after}", "+", "COUNT", count)
        for number, (after, count) in wanted.items()
    ]
    return [
        [
            Entry(
                EntryId.parse(raw_id),
                fields[b"turbine"].decode(),
                int(fields[b"bytes"]),
                fields[b"payload"],
            )
            for raw_id, fields in page
        ]
        for page in database.redis.run(commands)
    ]


def row_arrivals(database: Database) -> dict[str, RowArrival]:
    arrivals = database.gather(lambda shard: shard.row_arrivals)
    processed = database.on_every_shard(lambda shard: ("HGET", shard.shard, "processed"))
    found = {}
    for turbine, stored in arrivals.items():
        arrived_ms, number = map(int, stored.split())
        done = int(processed[database.shard_number(turbine)] or 0)
        found[turbine] = RowArrival(arrived_ms, number <= done)
    return found
