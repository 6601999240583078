"""A turbine's stored history, as training reads it."""

from collections.abc import Iterator, Mapping

import numpy as np

from turbinewatch.alerting.alert import UNWATCHED_KINDS
from turbinewatch.config import Settings
from turbinewatch.data import Table
from turbinewatch.engine.past import Exclusion, Past
from turbinewatch.engine.series import RECORD
from turbinewatch.engine.strays import without_strays
from turbinewatch.engine.training import screened
from turbinewatch.modelfile import Model
from turbinewatch.store import alerts, models, turbines
from turbinewatch.store.database import Database
from turbinewatch.store.fits import FitRequest
from turbinewatch.store.history import History
from turbinewatch.times import parse_time

_FOR_EVER = int(np.iinfo(np.int64).max)


class _StoredRecords(Mapping[str, Table]):
    """Read when first asked for: of a peer's, most never are."""

    def __init__(self, history: History, request: FitRequest) -> None:
        self._history = history
        self._request = request
        self._tables: dict[str, Table | None] = dict.fromkeys(history.names(RECORD))

    def __getitem__(self, series: str) -> Table:
        table = self._tables[series]
        if table is None:
            table = self._history.read(RECORD + series, self._request.since, self._request.until)
            self._tables[series] = table
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def read_past(database: Database, turbine: str, settings: Settings, request: FitRequest) -> Past:
    history = History(database, turbine)
    rows = history.rows(request.since, request.until)
    active = list(models.ModelStore(database, turbine).active().values())
    in_use = [Model.from_json(d) for d in models.documents(database, turbine, active) if d]
    past = Past(
        turbine,
        screened(rows, settings),
        _StoredRecords(history, request),
        turbines.repairs(database, turbine),
        [] if request.include_alerts else list(_exclusions(database, turbine)),
        {model.name: model for model in in_use},
    )
    return without_strays(past)


def _exclusions(database: Database, turbine: str) -> Iterator[Exclusion]:
    closed_until = turbines.summary(database, turbine).closed_until
    for stored in alerts.newest_first(database, turbine):
        alert = stored.alert
        if alert.kind in UNWATCHED_KINDS or stored.outcome == "false_alarm":
            # Keep this time in training. It was healthy as far as is known, and the next model
            # should learn the conditions that this one could not judge or got wrong.
            continue
        # A fault begins before its alert does.
        onsets = (alert.started_at, alert.evidence.get("since") or alert.started_at)
        end = parse_time(alert.resolved_at) if alert.resolved_at else _FOR_EVER
        # Closing an alert does not end its fault.
        end = closed_until.get(alert.id, end) or _FOR_EVER
        yield Exclusion(alert.component, min(map(parse_time, onsets)), end)
