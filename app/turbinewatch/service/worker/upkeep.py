"""What a worker does by the wall clock: noticing silence."""

from collections.abc import Iterable

from turbinewatch.service.worker.shard import OwnedShard
from turbinewatch.store import messages, stream
from turbinewatch.store.database import Database
from turbinewatch.times import SECOND


def mark_silent(
    database: Database, shards: Iterable[OwnedShard], now: float, ingest_up_s: float
) -> None:
    """Silence counts only while the service was there to hear, so its own outage raises none."""
    markers: dict[str, messages.Message] = {}
    for shard in shards:
        listening_s = min(ingest_up_s, now - shard.owned_since) if shard.is_caught_up else 0.0
        for name, turbine in shard.turbines.items():
            since_ms, limit = turbine.checkpoint.alive_ms, turbine.engine.settings.timing.silence
            quiet_s = min(listening_s, now - since_ms / 1000)
            if since_ms and quiet_s * SECOND >= limit and not turbine.engine.is_silent:
                markers[name] = messages.Quiet(since_ms, limit)
    stream.append_control(database, markers)
