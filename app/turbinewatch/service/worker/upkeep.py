"""What a worker does as time passes with no data: noticing silence."""

from collections.abc import Iterable

from turbinewatch.service.worker.shard import OwnedShard
from turbinewatch.store import messages, stream
from turbinewatch.store.database import Database
from turbinewatch.store.uptime import Uptime
from turbinewatch.times import SECOND


def mark_silent(database: Database, shards: Iterable[OwnedShard], uptime: Uptime) -> None:
    """Silence counts only while the service was there to hear, so its own outage raises none."""
    markers: dict[str, messages.Message] = {}
    for shard in shards:
        if not (uptime.is_settled and shard.is_caught_up):
            continue
        for name, turbine in shard.turbines.items():
            waits, limit = turbine.waits, turbine.engine.settings.timing.silence
            quiet_s = uptime.total_s - waits.alive_s
            if waits.alive_ms and quiet_s * SECOND >= limit and not turbine.engine.is_silent:
                markers[name] = messages.Quiet(waits.alive_ms, limit)
    stream.append_control(database, markers)
