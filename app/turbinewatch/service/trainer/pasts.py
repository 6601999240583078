"""A turbine's stored history, as training reads it."""

from collections.abc import Iterator

import numpy as np

from turbinewatch.alerting.alert import UNWATCHED_KINDS, Alert
from turbinewatch.config import Settings
from turbinewatch.config.rules import BUILT_IN
from turbinewatch.engine.past import Exclusion, Past
from turbinewatch.engine.series import RECORD
from turbinewatch.engine.training import build_past
from turbinewatch.modelfile import Model
from turbinewatch.monitors import SPECS, all_monitors
from turbinewatch.store import alerts, models, turbines
from turbinewatch.store.database import Database
from turbinewatch.store.history import History
from turbinewatch.store.turbines import FitRequest
from turbinewatch.times import parse_time

_FOR_EVER = int(np.iinfo(np.int64).max)


def read_past(database: Database, turbine: str, settings: Settings, request: FitRequest) -> Past:
    history = History(database, turbine)
    active = list(models.ModelStore(database, turbine).active().values())
    return build_past(
        turbine,
        settings,
        all_monitors(),
        history.rows(request.since, request.until),
        history.names(RECORD),
        lambda series: history.read(RECORD + series, request.since, request.until),
        turbines.REPAIRS.get_or_empty(database, turbine),
        [] if request.include_alerts else list(_exclusions(database, turbine)),
        map(Model.from_json, filter(None, models.documents(database, turbine, active))),
    )


def tells_of_fault(alert: Alert) -> bool:
    """An `info` alert does not: it is what a whole group raises in a season that is new to it.

    Nor does a warning by the user's own rules, which a healthy turbine may meet on every hot day.
    """
    if alert.kind == "limit" and alert.severity != "critical":
        ours = {*BUILT_IN, *(rule.name for spec in SPECS for rule in spec.rules)}
        evidence = alert.evidence, *(entry.evidence for entry in alert.timeline)
        if ours.isdisjoint(each.get("rule") for each in evidence):
            return False
    return alert.kind not in UNWATCHED_KINDS and alert.severity != "info"


def _exclusions(database: Database, turbine: str) -> Iterator[Exclusion]:
    closed_until = turbines.SUMMARIES.get_or_empty(database, turbine).closed_until
    for stored in alerts.newest_first(database, turbine):
        alert = stored.alert
        if not tells_of_fault(alert) or stored.outcome == "false_alarm":
            # Keep this time in training. It was healthy as far as is known, and the next model
            # should learn the conditions that this one could not judge or got wrong.
            continue
        # A fault begins before its alert does.
        onsets = (alert.started_at, alert.evidence.get("since") or alert.started_at)
        end = parse_time(alert.resolved_at) if alert.resolved_at else _FOR_EVER
        # Closing an alert does not end its fault.
        end = closed_until.get(alert.id, end) or _FOR_EVER
        for component in (alert.component, *alert.evidence.get("also_excludes", ())):
            yield Exclusion(component, min(map(parse_time, onsets)), end)
