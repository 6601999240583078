"""Forgets history and resolved alerts that are older than the retention."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

from turbinewatch.service.worker.loaded_turbine import LoadedTurbine
from turbinewatch.store import alerts
from turbinewatch.store.database import Database
from turbinewatch.store.history import History
from turbinewatch.times import DAY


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
