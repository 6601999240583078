"""The shards' streams: appending, reading, and how far behind the workers are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

from turbinewatch.store import keys, messages
from turbinewatch.store.connection import Argument, Command, script
from turbinewatch.store.database import Database

# Entries carry running totals, so a backlog is a difference that trimming cannot falsify. Ids are
# made here so that they go on rising when the server's clock is set back. An id is therefore no
# time of arrival, which is a field of its own.
# `entries` is a flat list of turbines and payloads. The time and the last number come back;
# or nothing is appended, and nothing comes back, if the backlog has reached `most_bytes`.
APPEND_FUNCTION = """
local function append(stream, shard, entries, most_bytes, arrived)
  local was = redis.call('HMGET', shard, 'appended', 'appended_bytes', 'last_ms', 'processed',
                         'processed_bytes')
  local number, bytes = tonumber(was[1] or 0), tonumber(was[2] or 0)
  if most_bytes and bytes - (was[5] or 0) >= most_bytes then return end
  local time = redis.call('TIME')
  local now = arrived or time[1] * 1000 + math.floor(time[2] / 1000)
  local ms = math.max(now, was[3] or 0)
  if number == tonumber(was[4] or 0) then redis.call('HSET', shard, 'waiting_since_ms', now) end
  for i = 1, #entries, 2 do
    number, bytes = number + 1, bytes + #entries[i + 1]
    redis.call('XADD', stream, string.format('%d-%d', ms, number), 'turbine', entries[i],
               'bytes', string.format('%d', bytes), 'payload', entries[i + 1],
               'arrived', string.format('%d', now))
  end
  redis.call('HSET', shard, 'appended', string.format('%d', number),
             'appended_bytes', string.format('%d', bytes), 'last_ms', string.format('%d', ms))
  return now, number
end
"""

# Without `allow-oom`, a full Redis refuses the script before it starts. Each shard has three keys.
# Its arguments are a digit for each entry, which is 1 if the entry holds rows, then the entries.
_APPEND_DATA = f"""#!lua
{APPEND_FUNCTION}
local most_bytes, arrived = tonumber(ARGV[1]), tonumber(ARGV[2])
local at, stored = 3, {{}}
for key = 1, #KEYS, 3 do
  local with_rows, entries = ARGV[at], {{}}
  for i = 1, 2 * #with_rows do entries[i] = ARGV[at + i] end
  at = at + #entries + 1
  local ms, last = append(KEYS[key], KEYS[key + 1], entries, most_bytes, arrived)
  stored[#stored + 1] = ms and 1 or 0
  for i in string.gmatch(ms and with_rows or '', '()1') do
    local arrival = string.format('%d %d', ms, last - #with_rows + i)
    redis.call('HSET', KEYS[key + 2], entries[2 * i - 1], arrival)
  end
end
return stored
"""

_APPEND_CONTROL = f"""#!lua flags=allow-oom
{APPEND_FUNCTION}
append(KEYS[1], KEYS[2], {{ARGV[1], ARGV[2]}})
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
    # The latest time that the server's clock had ever shown.
    milliseconds: int
    # Counts the shard's entries from 1.
    number: int

    @staticmethod
    def parse(raw: bytes) -> "EntryId":
        milliseconds, number = raw.split(b"-")
        return EntryId(int(milliseconds), int(number))

    def __str__(self) -> str:
        return f"{self.milliseconds}-{self.number}"


START = EntryId(0, 0)


@dataclass(slots=True)
class StreamEntry:
    id: EntryId
    turbine: str
    # Appended to the shard up to and including this entry.
    total_bytes: int
    payload: bytes
    arrived_ms: int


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


def append_data(
    database: Database,
    packed: Sequence[PackedBatch],
    backlog_bytes: int,
    arrived_ms: int | None = None,
) -> set[int]:
    """Store batches durably, in order. Returns the shards that refused for their backlog.

    They arrive by the server's clock, unless a time is given.
    """
    by_shard: dict[int, list[PackedBatch]] = {}
    for batch in packed:
        by_shard.setdefault(database.shard_number(batch.turbine), []).append(batch)
    bound = max(1, backlog_bytes // len(database.shards))
    # Redis syncs its log each time it has read some 16 kB, unless all is one command.
    groups = [list(by_shard)] if database.is_one_server and packed else [[n] for n in by_shard]
    commands = []
    for group in groups:
        shard_keys: list[str] = []
        arguments: list[Argument] = []
        for number in group:
            shard, batches = database.shards[number], by_shard[number]
            shard_keys += shard.stream, shard.shard, shard.row_arrivals
            arguments.append("".join(["1" if batch.has_rows else "0" for batch in batches]))
            arguments += [part for batch in batches for part in (batch.turbine, batch.payload)]
        commands.append(script(_APPEND_DATA, shard_keys, bound, arrived_ms or "", *arguments))
    replies = chain.from_iterable(database.redis.run(commands, durable=True))
    return {number for number, stored in zip(by_shard, replies, strict=True) if not stored}


def append_control(database: Database, sent: Mapping[str, messages.Message]) -> None:
    commands: list[Command] = []
    for turbine, message in sent.items():
        shard, payload = database.shard_of(turbine), messages.encode(message)
        commands.append(script(_APPEND_CONTROL, [shard.stream, shard.shard], turbine, payload))
    database.redis.run(commands, durable=True)


def read(database: Database, wanted: Mapping[int, tuple[EntryId, int]]) -> list[list[StreamEntry]]:
    """For each shard, up to a number of the entries after an id."""
    commands = [
        ("XRANGE", database.shards[number].stream, f"({after}", "+", "COUNT", count)
        for number, (after, count) in wanted.items()
    ]
    return [[_entry(*each) for each in page] for page in database.redis.run(commands)]


def _entry(raw_id: bytes, fields: dict[bytes, bytes]) -> StreamEntry:
    entry_id, turbine = EntryId.parse(raw_id), fields[b"turbine"].decode()
    # Formats 1 and 2 have only the id.
    arrived_ms = int(fields.get(b"arrived") or entry_id.milliseconds)
    return StreamEntry(entry_id, turbine, int(fields[b"bytes"]), fields[b"payload"], arrived_ms)


def row_arrivals(database: Database) -> dict[str, RowArrival]:
    arrivals = database.gather(lambda shard: shard.row_arrivals)
    processed = database.on_every_shard(lambda shard: ("HGET", shard.shard, "processed"))
    found = {}
    for turbine, stored in arrivals.items():
        arrived_ms, number = map(int, stored.split())
        done = int(processed[database.shard_number(turbine)] or 0)
        found[turbine] = RowArrival(arrived_ms, number <= done)
    return found
