"""The figures of a turbine and of an alert, from stored history."""

from dataclasses import replace
from functools import cache
from itertools import islice
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response

from turbinewatch.alerting.alert import Alert
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.plots import SECTIONS, Source, draw_alert, draw_section, sections_of
from turbinewatch.service.api.alerts import Known
from turbinewatch.service.api.backend import Backend, KnownTurbine, Service
from turbinewatch.service.api.replies import time_parameter
from turbinewatch.service.console.replies import compressed
from turbinewatch.store import alerts, turbines
from turbinewatch.store.history import History
from turbinewatch.times import DAY, format_time

router = APIRouter(prefix="/console")
_MOST_ALERTS = 500
_SECTION_OF_KIND = {"stiffness": "tower", "vibration": "tower", "novelty": "modes"}


@router.get("/turbines/{turbine}/plots")
def turbine_plots(
    service: Service,
    request: Request,
    turbine: KnownTurbine,
    section: str = "",
    days: Annotated[int | None, Query(ge=1, description="Back from its newest data.")] = None,
    since: str | None = None,
    until: str | None = None,
) -> Response:
    """With no section, the one that shows its newest open alert, or else its first."""
    whole = _source(service, turbine)
    last = min(time_parameter("until", until) or whole.until, whole.until)
    first = time_parameter("since", since) or (last - days * DAY if days else 0)
    source = replace(whole, since=min(max(first, whole.since), last), until=last)
    source = replace(source, alerts=_alerts(service, turbine, source.since))
    sections = sections_of(source)
    alerted = [
        _SECTION_OF_KIND.get(a.kind, sections[0]) for a in source.alerts if not a.resolved_at
    ]
    section = next(each for each in (section, *alerted, *sections) if each in sections)
    return compressed(
        request,
        {
            "sections": {each: SECTIONS[each] for each in sections},
            "section": section,
            "since": format_time(source.since),
            "until": format_time(source.until),
            "figures": draw_section(source, section),
        },
    )


@router.get("/alerts/{alert_id}/plots")
def alert_plots(service: Service, request: Request, stored: Known) -> Response:
    figures = draw_alert(_source(service, stored.alert.turbine), stored.alert)
    return compressed(request, {"figures": figures})


def _source(service: Backend, turbine: str) -> Source:
    database = service.database
    progress, history = turbines.progress(database, turbine), History(database, turbine)
    if progress is None:
        raise HTTPException(404, "no such turbine")
    series = {kind + name for kind in (INDICATOR, SCADA) for name in history.names(kind)}
    # What is older than the retention is gone, and so is no part of "all".
    oldest = min((history.days(each)[0] * DAY for each in series), default=0)
    return Source(
        series,
        cache(history.read),
        max(progress.first, oldest),
        progress.head + 1,
        service.config.settings(turbine).temperature.watched,
        turbines.details(database, turbine),
        repairs=turbines.repairs(database, turbine),
    )


def _alerts(service: Backend, turbine: str, since: int) -> list[Alert]:
    found = alerts.newest_first(service.database, turbine, archived_since=since)
    return [stored.alert for stored in islice(found, _MOST_ALERTS)]
