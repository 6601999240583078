"""The routes for a turbine's status messages."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from turbinewatch.alerting.nearby_messages import nearby_messages
from turbinewatch.engine.series import EVENTS
from turbinewatch.service.api.alerts import Known
from turbinewatch.service.api.backend import Service, StoredTurbine
from turbinewatch.service.api.history import HistoryQuery
from turbinewatch.service.api.replies import Json, next_page, time_parameter
from turbinewatch.status_messages import StatusMessage
from turbinewatch.store.history import History
from turbinewatch.times import format_time

router = APIRouter(prefix="/v1", tags=["Turbines"])


@router.get("/turbines/{turbine}/events")
def list_events(
    request: Request,
    service: Service,
    turbine: StoredTurbine,
    since: Annotated[str | None, Query(description="Inclusive.")] = None,
    until: Annotated[str | None, Query(description="Exclusive.")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000,
    skip: Annotated[int, Query(ge=0, description="As the `Link` header gives it.")] = 0,
) -> Json:
    """Status messages, oldest first. The `Link` header leads to the next page."""
    first, last = time_parameter("since", since) or 0, time_parameter("until", until)
    query = HistoryQuery(History(service.database, turbine), [EVENTS], first, last)
    found: list[StatusMessage] = []
    headers, end = None, skip + limit
    for block in query.blocks():
        found += block[EVENTS].messages()
        if len(found) > end:
            # A page may end among messages that share a time.
            time = found[end].time
            given = sum(message.time == time for message in found[:end])
            headers = next_page(request, since=format_time(time), skip=str(given))
            break
    return Json([{"turbine": turbine} | m.as_plain() for m in found[skip:end]], headers=headers)


@router.get("/alerts/{alert_id}/events")
def list_events_of_alert(service: Service, stored: Known) -> Json:
    """The first of each kind of unusual message around the alert's onset, with a `count`."""
    history = History(service.database, service.config.turbine_name(stored.alert.turbine))
    return Json([folded.as_plain() for folded in nearby_messages(stored.alert, history.messages)])
