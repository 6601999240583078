"""`[service]` and `[limits]`: what holds for the whole installation."""

from typing import Annotated

from pydantic import Field, PositiveInt

from turbinewatch.config.source import ZoneName
from turbinewatch.config.table import ConfigTable, Duration
from turbinewatch.times import DAY, MINUTE, SECOND

_MIB = 1024 * 1024


class Service(ConfigTable):
    # Where operators reach the console: notifications link to it.
    public_url: Annotated[str, Field(pattern=r"^https?://[^\s]+$")] | None = None
    # For times in the console and in messages. Default: that of `[source]`, or else UTC.
    timezone: ZoneName | None = None
    retention: Duration = 400 * DAY
    archive_after: Duration = 14 * DAY
    auto_fit: bool = True
    # Read when the store is first used, and fixed from then on.
    shards: Annotated[int, Field(ge=1, le=1024)] = 16
    lease: Duration = 8 * SECOND
    retry_for: Duration = 3 * DAY
    # Replicas that must hold a write before it is acknowledged.
    wait_for_replicas: Annotated[int, Field(ge=0)] = 0


class Limits(ConfigTable):
    body_bytes: PositiveInt = 32 * _MIB
    channels: PositiveInt = 64
    signals: PositiveInt = 512
    samples: PositiveInt = 4_000_000
    items: PositiveInt = 100_000
    rate_hz: PositiveInt = 2_000
    turbines: PositiveInt = 20_000
    clock_skew: Duration = 15 * MINUTE
    backlog_bytes: PositiveInt = 1024 * _MIB
    # None: by the size of the disk.
    free_disk_bytes: PositiveInt | None = None
