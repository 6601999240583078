"""The route for the report on a period."""

import threading
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from turbinewatch.reports.period import Scope, gather, render
from turbinewatch.service.api.backend import Service
from turbinewatch.service.api.replies import time_parameter

router = APIRouter(tags=["Alerts"])
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
# Reports are made one at a time, to bound their memory and the CPU that they take from ingest.
_MAKING = threading.Lock()


@router.get("/v1/report", response_class=Response, responses={200: {"content": {"text/html": {}}}})
def report(
    service: Service,
    since: Annotated[str | None, Query(description="Inclusive. Default: the first data.")] = None,
    until: Annotated[str | None, Query(description="Exclusive. Default: the present.")] = None,
    turbine: Annotated[
        list[Annotated[str, Query(max_length=128)]] | None,
        Query(max_length=200, description="Names; `*` matches anything."),
    ] = None,
    group: str | None = None,
) -> HTMLResponse:
    """One page with no script: what was watched, and alerts with plots, comments and outcomes."""
    period = time_parameter("since", since), time_parameter("until", until)
    scope = Scope(*period, list(filter(None, turbine or ())), group or None)
    with _MAKING:
        page = render(gather(service.database, service.config, scope))
    return HTMLResponse(page, headers=_HEADERS)
