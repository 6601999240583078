"""What a turbine's figures are drawn from: the store in the service, or a replay's results."""

from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

from turbinewatch.config import Config
from turbinewatch.data import Table
from turbinewatch.drawing.source import Source
from turbinewatch.engine.series import INDICATOR, RECORD, SCADA
from turbinewatch.plots import neighbours
from turbinewatch.store import carrying, stored_span, turbines
from turbinewatch.store.database import Database
from turbinewatch.store.history import History

# A replay needs Polars, which the API's process does not load.
if TYPE_CHECKING:
    from turbinewatch.offline.replay import Replay


def stored_source(database: Database, config: Config, turbine: str) -> Source:
    """All of its history. The caller adds the alerts that it wants marked."""
    history = History(database, turbine)
    # An alert may outlast its turbine's history.
    first, end = stored_span.of_turbine(database, turbine, history) or (0, 0)

    def peers() -> dict[str, Source]:
        names = neighbours(turbine, turbines.PROGRESS.of_fleet(database), config)
        return {name: stored_source(database, config, name) for name in names}

    return Source(
        {kind + name for kind in (INDICATOR, SCADA, RECORD) for name in history.names(kind)},
        lru_cache(history.read),
        first,
        end + 1,
        config.settings(turbine),
        turbines.DETAILS.get_or_empty(database, turbine),
        repairs=turbines.REPAIRS.get_or_empty(database, turbine),
        peers=cache(peers),
        carried_forward=partial(carrying.carried_forward, database, turbine),
    )


def replayed_source(replay: "Replay", turbine: str) -> Source:
    replayed = replay.turbines[turbine]
    engine, tables = replayed.engine, replayed.tables

    def read(series: str, since: int, until: int) -> Table:
        return tables[series].take(slice(*tables[series].times.searchsorted([since, until])))

    head = engine.head
    first = min((int(table.times[0]) for table in tables.values() if len(table)), default=head)
    alerts = [alert for alert in replay.alerts if alert.turbine == turbine]
    repairs = replay.repairs.get(turbine, ())

    def peers() -> dict[str, Source]:
        names = neighbours(turbine, replay.turbines, replay.config)
        return {name: replayed_source(replay, name) for name in names}

    details = engine.details()
    return Source(
        tables, read, first, head + 1, engine.settings, details, alerts, repairs, cache(peers)
    )
