"""The route for what monitors have added up over a turbine's life."""

from typing import Annotated

from fastapi import APIRouter, Query

from turbinewatch.errors import InputError
from turbinewatch.reports.lifetime import describe
from turbinewatch.reports.sources import stored_source
from turbinewatch.service.api.backend import Service, StoredTurbine
from turbinewatch.service.api.replies import Json, time_parameter
from turbinewatch.times import DAY

router = APIRouter(prefix="/v1/turbines/{turbine}", tags=["Turbines"])
_USUAL_PERIOD = 30 * DAY


@router.get("/lifetime")
def read_lifetime(
    service: Service,
    turbine: StoredTurbine,
    since: Annotated[str | None, Query(description="Default: 30 days before `until`.")] = None,
    until: Annotated[str | None, Query(description="Default: the newest data's time.")] = None,
) -> Json:
    """By monitor: its totals over the whole life, which never expire, and over a period."""
    source = stored_source(service.database, service.config, turbine)
    first, end = time_parameter("since", since), time_parameter("until", until)
    if first is not None and end is not None and end <= first:
        raise InputError("until: the period must end after it begins")
    end = min(source.until if end is None else end, source.until)
    first = min(max(end - _USUAL_PERIOD if first is None else first, source.since), end)
    return Json({"turbine": turbine} | describe(source.between(first, end)))
