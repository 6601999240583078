"""What a worker does by the wall clock: noticing silence, and forgetting old history."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from turbinewatch.service.worker.loaded_turbine import LoadedTurbine
from turbinewatch.service.worker.shard import OwnedShard
from turbinewatch.store import alerts, messages, stream
from turbinewatch.store.database import Database
from turbinewatch.store.history import History
from turbinewatch.times import DAY, SECOND


def mark_silent(
    database: Database, shards: Iterable[OwnedShard], now: float, ingest_up_s: float
) -> None:
    """Silence counts only while the service was there to hear, so its own outage raises none."""
    markers: dict[str, messages.Message] = {}
    for shard in shards:
        listening_s = min(ingest_up_s, now - shard.owned_since) if shard.is_caught_up else 0.0
        for name, turbine in shard.turbines.items():
            since_ms, limit = (
                turbine.checkpoint.arrived_ms,
                turbine.engine.settings.timing.silence,
            )
            quiet_s = min(listening_s, now - since_ms / 1000)
            if since_ms and quiet_s * SECOND >= limit and not turbine.engine.is_silent:
                markers[name] = messages.Quiet(since_ms, limit)
    stream.append_control(database, markers)


class Pruner:
    """Retention counts back from each turbine's newest data, once for each day of it."""

    def __init__(self, database: Database, retention: int) -> None:
        self._database = database
        self._retention = retention
        self._pruned_until: dict[str, int] = {}

    def plan(self, turbines: Iterable[LoadedTurbine]) -> Iterator[Callable[[], None]]:
        """Call it just after a commit, when all that is to be forgotten has been written."""
        for turbine in turbines:
            horizon = (turbine.engine.sequencer.head - self._retention) // DAY * DAY
            if horizon > self._pruned_until.get(turbine.name, turbine.checkpoint.first):
                yield partial(self._prune, turbine.name, horizon)

    def _prune(self, turbine: str, horizon: int) -> None:
        History(self._database, turbine).forget(horizon)
        alerts.forget_resolved(self._database, turbine, horizon)
        self._pruned_until[turbine] = horizon
