"""`/metrics`, read from Redis, so that every replica gives the same series."""

from turbinewatch.config import Config
from turbinewatch.service import overview
from turbinewatch.service.metrics.fleet import fleet_text
from turbinewatch.service.metrics.own import IngestState, service_text
from turbinewatch.store import mutes, recordings
from turbinewatch.store.database import Database


def exposition(database: Database, config: Config, ingest: IngestState | None = None) -> bytes:
    fleet = overview.of_fleet(database, config)
    turbines = fleet_text(fleet, mutes.read(database), recordings.TALLIES.of_fleet(database))
    return service_text(database, config, len(fleet), ingest) + turbines.encode()
