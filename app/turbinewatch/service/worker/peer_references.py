"""Decides when a group has finished a day, and sends that day's reference down the streams."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from turbinewatch.config import Config
from turbinewatch.engine.events import Reference
from turbinewatch.engine.peers import make_reference
from turbinewatch.service.worker.shard import OwnedShard
from turbinewatch.store import messages, stream, turbines
from turbinewatch.store.database import Database

_DAY_S = 86_400
# How long after midnight a live peer's last rows are waited for.
_LIVE_WAIT_S = 90 * 60
# A day that ended longer ago than this is a backfill, in which data comes at any speed.
_BACKFILL_AFTER_S = 2 * _DAY_S
# A backfill has stopped when a group has sent no rows for this long.
_PAUSE_S = 10.0
# A large group never pauses, so a peer that is behind for good is waited for only this long.
_MOST_WAIT_S = 30 * 60
_DAYS_AT_ONCE = 60


@dataclass(frozen=True)
class _Peer:
    completed_day: int
    arrived_s: float
    has_unprocessed_rows: bool


class PeerReferencePublisher:
    """A peer with accepted rows is always waited for, so a slow worker changes no result."""

    def __init__(self, config: Config, database: Database) -> None:
        self._config = config
        self._database = database
        # By turbine: since when it has waited for its next reference.
        self._waiting_since: dict[str, float] = {}

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self._waiting_since.pop(name, None)

    def publish(self, shards: Iterable[OwnedShard], now: float, ingest_up_s: float) -> None:
        groups = self._peers()
        made: dict[tuple[str, int], Reference] = {}
        outgoing: dict[str, messages.Message] = {}
        for shard in shards:
            undisturbed_s = min(ingest_up_s, now - shard.owned_since)
            for turbine in shard.awaiting:
                name, group = turbine.name, self._config.group_of(turbine.name)
                days = [d for d in turbine.engine.awaited_days if d > turbine.referred_day]
                waited_s = now - self._waiting_since.setdefault(name, now)
                ready = []
                for day in days[:_DAYS_AT_ONCE]:
                    if (group, day) not in made:
                        if not _is_finished(day, groups[group], now, waited_s, undisturbed_s):
                            break
                        made[group, day] = self._make(group, day)
                    ready.append(made[group, day])
                if ready:
                    outgoing[name] = messages.Referred(ready)
                    turbine.referred_day = ready[-1].day
                if not days or (ready and waited_s < _MOST_WAIT_S):
                    del self._waiting_since[name]
                # Waiting for tonight's peers is no backlog.
                shard.awaiting[turbine] = bool(ready) or not days or not _is_live(days[0], now)
        stream.append_control(self._database, outgoing)

    def _make(self, group: str, day: int) -> Reference:
        shares = turbines.shares(self._database, day).items()
        return make_reference(
            day, (s for name, s in shares if self._config.group_of(name) == group)
        )

    def _peers(self) -> defaultdict[str, list[_Peer]]:
        # Arrivals first: progress read afterwards is at least as far on as they say.
        arrivals = stream.row_arrivals(self._database)
        progress = turbines.all_progress(self._database)
        groups: defaultdict[str, list[_Peer]] = defaultdict(list)
        for name, arrival in arrivals.items():
            known = progress.get(name)
            if not (known and known.silent and arrival.processed):
                completed = known.completed_day if known and known.completed_day else -1
                unprocessed = not arrival.processed or bool(known and known.behind)
                peer = _Peer(completed, arrival.arrived_ms / 1000, unprocessed)
                groups[self._config.group_of(name)].append(peer)
        return groups


def _is_live(day: int, now: float) -> bool:
    return now - (day + 1) * _DAY_S < _BACKFILL_AFTER_S


def _is_finished(
    day: int, peers: list[_Peer], now: float, waited_s: float, undisturbed_s: float
) -> bool:
    behind = [peer for peer in peers if peer.completed_day < day]
    if any(peer.has_unprocessed_rows for peer in behind):
        return False
    if _is_live(day, now):
        # One with a model that has never sent a row is not about to.
        senders = behind = [peer for peer in behind if peer.arrived_s]
        if behind and now < (day + 1) * _DAY_S + _LIVE_WAIT_S:
            return False
    else:
        senders = peers
    if not behind or waited_s > _MOST_WAIT_S:
        return True
    # After an outage, gateways need a moment to start again.
    return min(undisturbed_s, now - max(peer.arrived_s for peer in senders)) > _PAUSE_S
