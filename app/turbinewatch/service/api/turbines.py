"""Routes about turbines and their repairs."""

import time
from typing import Annotated

from fastapi import APIRouter, HTTPException
from pydantic import Field

from turbinewatch.data import Repair
from turbinewatch.errors import InputError
from turbinewatch.service import overview
from turbinewatch.service.api.backend import KnownTurbine, Service, StoredTurbine
from turbinewatch.service.api.replies import Body, Json, time_parameter
from turbinewatch.store import messages, retirement, stream, turbines
from turbinewatch.times import format_time

router = APIRouter(prefix="/v1/turbines", tags=["Turbines"])
_RETIREMENT_WAIT_S = 10.0


class RepairBody(Body):
    component: Annotated[str, Field(min_length=1, max_length=128, examples=["generator"])]
    time: Annotated[str | None, Field(description="RFC 3339. Default: the newest data's.")] = None
    note: str = ""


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


@router.get("/{turbine}/repairs")
def list_repairs(service: Service, turbine: StoredTurbine) -> Json:
    repairs = turbines.REPAIRS.get_or_empty(service.database, turbine)
    return Json([_document(repair) for repair in repairs])


@router.post("/{turbine}/repairs", status_code=202)
def record_repair(service: Service, turbine: KnownTurbine, body: RepairBody) -> Json:
    """Close the component's alerts, and have it learn a new baseline."""
    known = overview.of_turbine(service.database, service.config, turbine)
    if known is None or body.component not in known.components:
        components = ", ".join(known.components if known else ()) or "none yet"
        raise InputError(f"component: {turbine} has no {body.component!r}; it has {components}")
    when = time_parameter("time", body.time) or known.progress.head
    if when > time.time_ns() + service.config.limits.clock_skew:
        raise InputError("time: it is in the future; record a repair once it is done")
    repair = Repair(when, body.component, body.note)
    stream.append_control(service.database, {turbine: messages.RepairRecorded(repair)})
    return Json(_document(repair), 202)


@router.post("/{turbine}/flush", status_code=202)
def flush(service: Service, turbine: KnownTurbine) -> Json:
    """Close and score unfinished windows now, without waiting for the rest of their data.

    If that data still comes within `timing.backfill`, the windows are scored again.
    """
    stream.append_control(service.database, {turbine: messages.Flushed()})
    return Json({"turbine": turbine}, 202)


def _document(repair: Repair) -> dict[str, str]:
    return {"time": format_time(repair.time), "component": repair.component, "note": repair.note}
