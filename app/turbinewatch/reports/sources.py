"""What a turbine's figures are drawn from: the store in the service, or a replay's results."""

from functools import lru_cache
from typing import TYPE_CHECKING

from turbinewatch.config import Config
from turbinewatch.data import Table
from turbinewatch.drawing.source import Source
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.store import stored_span, turbines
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
    return Source(
        {kind + name for kind in (INDICATOR, SCADA) for name in history.names(kind)},
        lru_cache(history.read),
        first,
        end + 1,
        config.settings(turbine),
        turbines.DETAILS.get_or_empty(database, turbine),
        repairs=turbines.REPAIRS.get_or_empty(database, turbine),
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
    return Source(tables, read, first, head + 1, engine.settings, engine.details(), alerts, repairs)
