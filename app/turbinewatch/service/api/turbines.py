"""Routes about turbines."""

import time

from fastapi import APIRouter, HTTPException

from turbinewatch.service import overview
from turbinewatch.service.api.backend import KnownTurbine, Service
from turbinewatch.service.api.replies import Json
from turbinewatch.store import messages, retirement, stream, turbines

router = APIRouter(prefix="/v1/turbines", tags=["Turbines"])
_RETIREMENT_WAIT_S = 10.0


@router.get("")
def list_turbines(service: Service) -> Json:
    """Every turbine that has sent data, by name."""
    return Json([each.document() for each in overview.of_fleet(service.database, service.config)])


@router.get("/{turbine}")
def show_turbine(service: Service, turbine: KnownTurbine) -> Json:
    """Counts, the latest indicators, each component's state, and what its models still need."""
    found = overview.of_turbine(service.database, service.config, turbine)
    if found is None:
        raise HTTPException(404, "no such turbine")
    return Json(found.document())


@router.delete("/{turbine}", responses={202: {"description": "It follows the turbine's backlog."}})
def retire(service: Service, turbine: KnownTurbine) -> Json:
    """Take it out of the fleet, the peers and the metrics, and end its alerts.

    Its archive stays. Data that comes under its name afterwards brings it back.
    """
    database, deadline = service.database, time.monotonic() + _RETIREMENT_WAIT_S
    retirement.request(database, turbine)
    while (listed := turbines.PROGRESS.get(database, turbine)) and time.monotonic() < deadline:
        time.sleep(0.05)
    return Json({"turbine": turbine, "retired": not listed}, 202 if listed else 200)


@router.post("/{turbine}/flush", status_code=202)
def flush(service: Service, turbine: KnownTurbine) -> Json:
    """Close and score unfinished windows now, without waiting for the rest of their data.

    If that data still comes within `timing.backfill`, the windows are scored again.
    """
    stream.append_control(service.database, {turbine: messages.Flushed()})
    return Json({"turbine": turbine}, 202)
