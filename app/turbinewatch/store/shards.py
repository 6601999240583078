"""Leases on shards, and the one atomic commit that a lease allows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from turbinewatch.store.connection import NOW, Argument, Command, script
from turbinewatch.store.database import Database
from turbinewatch.store.keys import ShardKeys
from turbinewatch.store.stream import EntryId

# A lease or lock that outlasts its duration by more than this was taken before the clock was set
# back. Its owner, if alive, has renewed it since.
CLOCK_SLACK_MS = 60_000

# A token may start with `<worker>/`. The supervisor starts a worker again only once the last of
# that name has ended, so the new one need not wait for the old one's lease to run out.
_ACQUIRE = f"""#!lua flags=allow-oom
{NOW}
local held = redis.call('HMGET', KEYS[1], 'expires', 'position', 'token')
local worker = string.match(ARGV[1], '^.*/')
local is_own = worker and worker == string.match(held[3] or '', '^.*/')
local left = (held[1] or 0) - now
local is_held = left > 0 and left <= ARGV[2] + {CLOCK_SLACK_MS}
if ARGV[3] == '0' and is_held and not is_own then return false end
redis.call('HSET', KEYS[1], 'token', ARGV[1], 'expires', now + ARGV[2])
return held[2] or '0-0'
"""

_RENEW = f"""#!lua flags=allow-oom
{NOW}
if redis.call('HGET', KEYS[1], 'token') ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[1], 'expires', ARGV[2] == '0' and 0 or now + ARGV[2], 'renewed_ms', now)
return 1
"""

# The count of commits catches what the token cannot: a commit sent twice, and one that a
# failover has lost. A full Redis must still commit, because that is what trims the stream.
_COMMIT = f"""#!lua flags=allow-oom
{NOW}
local held = redis.call('HMGET', KEYS[1], 'token', 'commit', 'processed')
if held[1] ~= ARGV[1] then return 0 end
if ARGV[2] ~= '0' and held[2] ~= ARGV[1] .. ARGV[2] then return 0 end
if ARGV[2] == '0' and held[2] == ARGV[1] .. '1' then return 0 end
redis.call('HSET', KEYS[1], 'commit', ARGV[1] .. (ARGV[2] + 1))
local i = 3
while i <= #ARGV do
  local last, command, key = i + 2 + ARGV[i], ARGV[i + 1], KEYS[tonumber(ARGV[i + 2])]
  if command == 'HAPPEND' then
    local fields, written = {{}}, {{}}
    for at = i + 3, last, 2 do fields[#fields + 1] = ARGV[at] end
    for n, value in ipairs(redis.call('HMGET', key, unpack(fields))) do
      written[2 * n - 1], written[2 * n] = fields[n], (value or '') .. ARGV[i + 2 + 2 * n]
    end
    redis.call('HSET', key, unpack(written))
  elseif command == 'HCUT' then
    local rows, size, kept = redis.call('HGET', key, ARGV[i + 3]) or '', tonumber(ARGV[i + 4]), {{}}
    for at = 1, #rows, size do
      if struct.unpack('<I4', rows, at) < tonumber(ARGV[last]) then
        kept[#kept + 1] = string.sub(rows, at, at + size - 1)
      end
    end
    if #kept == 0 then redis.call('HDEL', key, ARGV[i + 3])
    else redis.call('HSET', key, ARGV[i + 3], table.concat(kept)) end
  else
    redis.call(command, key, unpack(ARGV, i + 3, last))
  end
  i = last + 1
end
if redis.call('HGET', KEYS[1], 'processed') ~= held[3] then
  redis.call('HSET', KEYS[1], 'waiting_since_ms', now)
end
return 1
"""

_SURVEY = f"""#!lua flags=no-writes
{NOW}
return {{now, redis.call('HGETALL', KEYS[1])}}
"""
_COUNTER = "count:"
# In one call, since Lua can pass only so many arguments.
_MOST_FIELDS = 500
_STALLED_AFTER_S = 60
_STALLED_AFTER_DEATHS = 3


@dataclass
class Lease:
    shard: int
    # The fencing token: new at each acquisition, and checked by every commit.
    token: str
    position: EntryId
    commits: int = 0


@dataclass
class Changes:
    """Writes to one shard that happen together or not at all."""

    keys: ShardKeys
    steps: list[tuple[str, str, list[Argument]]] = field(default_factory=list)

    def add(self, command: str, key: str, *arguments: Argument) -> None:
        # Fields that are set one after another in the same hash take one call.
        continues = command == "HSET" and self.steps and self.steps[-1][:2] == (command, key)
        if continues and len(self.steps[-1][2]) < 2 * _MOST_FIELDS:
            self.steps[-1][2].extend(arguments)
        else:
            self.steps.append((command, key, list(arguments)))

    def append_to_fields(self, key: str, tails: Mapping[str, bytes]) -> None:
        flat: list[Argument] = list(chain.from_iterable(tails.items()))
        for first in range(0, len(flat), 2 * _MOST_FIELDS):
            self.add("HAPPEND", key, *flat[first : first + 2 * _MOST_FIELDS])

    def cut_field(self, key: str, name: str, row_bytes: int, first_dropped: int) -> None:
        """Of rows that each start with a 32-bit stamp, drop those stamped this or later."""
        self.add("HCUT", key, name, row_bytes, first_dropped)

    def count(self, name: str, amount: float) -> None:
        self.add("HINCRBYFLOAT", self.keys.shard, _COUNTER + name, amount)

    def advance(self, position: EntryId, total_bytes: int) -> None:
        totals = "processed", position.number, "processed_bytes", total_bytes
        self.add("HSET", self.keys.shard, "position", str(position), *totals)

    def set_unfinished(self, turbines: int) -> None:
        self.add("HSET", self.keys.shard, "unfinished", turbines)

    def trim(self, keep_from: EntryId) -> None:
        self.add("XTRIM", self.keys.stream, "MINID", str(keep_from))


@dataclass(frozen=True)
class ShardSurvey:
    leased: bool
    # Entries not yet taken in, and turbines with analysis still to finish.
    backlog: int
    backlog_bytes: int
    counters: dict[str, float]
    # For how long it has had entries to take in, and has taken none.
    waiting_s: float
    # Workers that have died in a row before they had caught up with it.
    deaths: int

    @property
    def is_stalled(self) -> bool:
        return self.waiting_s > _STALLED_AFTER_S or self.deaths >= _STALLED_AFTER_DEATHS


def acquire(
    database: Database, shard: int, token: str, duration_ms: int, *, force: bool = False
) -> Lease | None:
    key = database.shards[shard].shard
    position = database.redis.call(*script(_ACQUIRE, [key], token, duration_ms, int(force)))
    return Lease(shard, token, EntryId.parse(position)) if position else None


def renew(database: Database, leases: Sequence[Lease], duration_ms: int) -> list[bool]:
    """Whether each lease is still held. A duration of 0 gives them up."""
    commands = [
        script(_RENEW, [database.shards[lease.shard].shard], lease.token, duration_ms)
        for lease in leases
    ]
    return [bool(held) for held in database.redis.run(commands)]


def expire_all(database: Database) -> None:
    """For a caller that knows that no worker is running."""
    database.redis.run([script(_ACQUIRE, [shard.shard], "", -1, 1) for shard in database.shards])


def commit(database: Database, commits: Sequence[tuple[Lease, Changes]]) -> list[bool]:
    """Whether each was applied. After a False, or an error, the shard must be loaded afresh."""
    replies = database.redis.run([_commit_command(*pair) for pair in commits], durable=True)
    for lease, _ in commits:
        lease.commits += 1
    return [bool(applied) for applied in replies]


def _commit_command(lease: Lease, changes: Changes) -> Command:
    numbers = {changes.keys.shard: 1}
    flat: list[Argument] = []
    for command, key, arguments in changes.steps:
        flat += (len(arguments), command, numbers.setdefault(key, len(numbers) + 1), *arguments)
    return script(_COMMIT, list(numbers), lease.token, lease.commits, *flat)


def survey(database: Database) -> list[ShardSurvey]:
    replies = database.on_every_shard(lambda shard: script(_SURVEY, [shard.shard]))
    return [_survey_of(now, flat) for now, flat in replies]


def _survey_of(now: int, flat: list[bytes]) -> ShardSurvey:
    fields = {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
    number = defaultdict(int, {name: int(v) for name, v in fields.items() if v.isdigit()})
    waiting = max(0, number["appended"] - number["processed"])
    # A store of the first release has only the time of its newest entry.
    since_ms = number["waiting_since_ms"] or number["last_ms"]
    return ShardSurvey(
        number["expires"] > now,
        waiting + number["unfinished"],
        max(0, number["appended_bytes"] - number["processed_bytes"]),
        {n.removeprefix(_COUNTER): float(v) for n, v in fields.items() if n.startswith(_COUNTER)},
        abs(now - since_ms) / 1000 if waiting else 0.0,
        number["deaths"],
    )
