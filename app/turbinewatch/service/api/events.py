"""The route for a turbine's status messages."""

from typing import Annotated

from fastapi import APIRouter, Query, Request

from turbinewatch.engine.series import EVENTS
from turbinewatch.service.api.backend import Service, StoredTurbine
from turbinewatch.service.api.history import HistoryQuery
from turbinewatch.service.api.replies import Json, next_page, time_parameter
from turbinewatch.status_messages import StatusMessage
from turbinewatch.store.history import History
from turbinewatch.times import format_time

router = APIRouter(prefix="/v1/turbines/{turbine}", tags=["Turbines"])


@router.get("/events")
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
