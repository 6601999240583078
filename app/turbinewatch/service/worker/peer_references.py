"""Decides when a group has finished a day, and sends that day's reference down the streams."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from turbinewatch.config import Config
from turbinewatch.engine.events import Reference
from turbinewatch.engine.peers import make_reference
from turbinewatch.service.worker.shard import OwnedShard
from turbinewatch.store import messages, stream, turbines
from turbinewatch.store.database import Database
from turbinewatch.store.uptime import Uptime
from turbinewatch.times import SECOND

_DAY_S = 86_400
# How long after midnight a live peer's last rows are waited for.
_LIVE_WAIT_S = 90 * 60
# A day that ended longer ago than this is a backfill, in which data comes at any speed.
_BACKFILL_AFTER_S = 2 * _DAY_S
# A backfill has stopped when a group has sent no new rows for this long.
_PAUSE_S = 10.0
# A large group never pauses, so a peer that is behind for good is waited for only this long.
_MOST_WAIT_S = 30 * 60
_DAYS_AT_ONCE = 60


@dataclass(frozen=True)
class _Peer:
    completed_day: int
    # For how long it has sent no new rows. Repeats, and rows from a reset clock, are not new.
    idle_s: float
    # For how long rows that it sent may have waited for its worker; 0 if none are waiting.
    unprocessed_s: float


def publish_references(
    config: Config, database: Database, shards: Iterable[OwnedShard], uptime: Uptime, now: float
) -> None:
    groups = _peers(config, database, uptime, now)
    made: dict[tuple[str, int], Reference] = {}
    outgoing: dict[str, messages.Message] = {}
    for shard in shards:
        for turbine in shard.awaiting:
            group, waits = config.group_of(turbine.name), turbine.waits
            days = [day for day in turbine.engine.awaited_days if day > turbine.last_reference_day]
            # A gateway that runs behind has its midnights that much later.
            present = now - turbine.checkpoint.lag.usual / SECOND
            ready = []
            for day in days[:_DAYS_AT_ONCE]:
                if (group, day) not in made:
                    since_s = waits.awaited_s if day <= waits.awaited_day else waits.alive_s
                    if not _is_finished(day, groups[group], present, uptime.total_s - since_s):
                        break
                    shares = turbines.shares(day).of_fleet(database).items()
                    made[group, day] = make_reference(
                        day, (share for name, share in shares if config.group_of(name) == group)
                    )
                ready.append(made[group, day])
            if ready:
                outgoing[turbine.name] = messages.PeerReferences(ready)
                turbine.last_reference_day = ready[-1].day
            # Waiting for tonight's peers is no backlog.
            shard.awaiting[turbine] = bool(ready) or not days or not _is_live(days[0], present)
    stream.append_control(database, outgoing)


def _peers(
    config: Config, database: Database, uptime: Uptime, now: float
) -> defaultdict[str, list[_Peer]]:
    # Arrivals first: progress read afterwards is at least as far on as they say.
    arrivals = stream.row_arrivals(database)
    progress = turbines.PROGRESS.of_fleet(database)
    groups: defaultdict[str, list[_Peer]] = defaultdict(list)
    for name, arrival in arrivals.items():
        known = progress.get(name)
        if known is None:
            peer = _Peer(-1, math.inf, 0.0 if arrival.processed else math.inf)
        elif known.silent and arrival.processed:
            continue
        else:
            # An arrival in the future was stamped by a wrong clock, and is not a recent one.
            idle_s = max(abs(now - arrival.arrived_ms / 1000), uptime.total_s - known.waits.alive_s)
            is_done = arrival.processed and not known.behind
            unprocessed_s = 0.0 if is_done else abs(now - known.arrived_ms / 1000)
            peer = _Peer(known.completed_day or -1, idle_s, unprocessed_s)
        groups[config.group_of(name)].append(peer)
    return groups


def _is_live(day: int, present: float) -> bool:
    return present - (day + 1) * _DAY_S < _BACKFILL_AFTER_S


def _is_finished(day: int, peers: list[_Peer], present: float, waited_s: float) -> bool:
    behind = [peer for peer in peers if peer.completed_day < day]
    if not behind:
        return True
    senders = behind if _is_live(day, present) else peers
    idle_s = min(waited_s, *(peer.idle_s for peer in senders))
    overdue_s = max(idle_s - _PAUSE_S, waited_s - _MOST_WAIT_S)
    # One that has not finished the day before is not about to finish this one.
    if any(peer.completed_day == day - 1 for peer in behind):
        past_midnight_s = max(waited_s, present - (day + 1) * _DAY_S)
        overdue_s = min(overdue_s, past_midnight_s - _LIVE_WAIT_S)
    # Rows that were accepted in time are always waited for, so a slow worker changes no result.
    # Later ones are not, or a peer that never stops sending would hold its group for ever.
    return all(peer.unprocessed_s < overdue_s for peer in behind)
