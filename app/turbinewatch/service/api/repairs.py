"""Routes that record, list and withdraw a turbine's repairs."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from pydantic import Field

from turbinewatch.alerting.alert import NOT_OF_HEALTH, Entry
from turbinewatch.data import Repair
from turbinewatch.errors import InputError
from turbinewatch.plots.marks import onset_of
from turbinewatch.service import overview
from turbinewatch.service.api.backend import KnownTurbine, Person, Service, StoredTurbine
from turbinewatch.service.api.replies import Body, Json, time_parameter
from turbinewatch.service.opening import now_text
from turbinewatch.store import alerts, messages, stream, turbines
from turbinewatch.store.alerts import StoredAlert
from turbinewatch.store.messages import RepairWithdrawn
from turbinewatch.times import format_time, parse_time

router = APIRouter(prefix="/v1/turbines/{turbine}/repairs", tags=["Turbines"])
# A repair is listed once its worker has taken it, and may be withdrawn sooner than that.
_LISTING_WAIT_S = 2.0


class RepairBody(Body):
    component: Annotated[str, Field(min_length=1, max_length=128, examples=["generator"])]
    time: Annotated[str | None, Field(description="RFC 3339. Default: the newest data's.")] = None
    note: Annotated[str, Field(max_length=10_000)] = ""


@router.get("")
def list_repairs(
    service: Service,
    turbine: StoredTurbine,
    withdrawn: Annotated[bool, Query(description="Add those that were withdrawn.")] = False,
) -> Json:
    standing = turbines.REPAIRS.get_or_empty(service.database, turbine)
    gone = turbines.WITHDRAWN_REPAIRS.get_or_empty(service.database, turbine) if withdrawn else []
    return Json([*map(_document, standing), *map(_withdrawn_document, gone)])


@router.post("", status_code=202)
def record_repair(
    service: Service, person: Person, turbine: KnownTurbine, body: RepairBody
) -> Json:
    """End the component's alerts that began before it, and have it learn a new baseline.

    `stays_open` lists the alerts that began after it. With any, no new baseline is learned.
    """
    known = overview.of_turbine(service.database, service.config, turbine)
    if known is None or body.component not in known.components:
        components = ", ".join(known.components if known else ()) or "none yet"
        raise InputError(f"component: {turbine} has no {body.component!r}; it has {components}")
    when = time_parameter("time", body.time) or known.progress.head
    if when > time.time_ns() + service.config.limits.clock_skew:
        raise InputError("time: it is in the future; record a repair once it is done")
    repair = Repair(when, body.component, body.note, person)
    later = [
        stored
        for stored in alerts.newest_first(service.database, turbine, "firing")
        if stored.alert.component == repair.component and stored.alert.kind not in NOT_OF_HEALTH
        if onset_of(stored.alert) > when
    ]
    stream.append_control(service.database, {turbine: messages.RepairRecorded(repair)})
    for stored in later:
        said = f"Stays open, since it began after the repair of {format_time(when)[:10]}"
        _note(service, stored, repair, f"{said} ({repair.words})", person)
    return Json(_document(repair) | {"stays_open": [stored.alert.id for stored in later]}, 202)


@router.delete("/{repair}", status_code=202)
def withdraw_repair(service: Service, person: Person, turbine: KnownTurbine, repair: str) -> Json:
    """Put back the component's models and rules. An alert that it ended fires anew.

    Doing it twice is harmless.
    """
    database, deadline = service.database, time.monotonic() + _LISTING_WAIT_S
    while not (
        found := [r for r in turbines.REPAIRS.get_or_empty(database, turbine) if r.id == repair]
    ):
        for earlier in reversed(turbines.WITHDRAWN_REPAIRS.get_or_empty(database, turbine)):
            if earlier.repair.id == repair:
                return Json(_withdrawn_document(earlier), 202)
        if time.monotonic() > deadline:
            raise HTTPException(404, "no such repair")
        time.sleep(0.05)
    order = RepairWithdrawn(found[0], person, now_text())
    stream.append_control(database, {turbine: order})
    for stored in alerts.newest_first(database, turbine, archived_since=order.repair.time):
        if _tells_of(stored, order.repair):
            _note(service, stored, order.repair, f"Repair withdrawn by {person}", person)
    return Json(_withdrawn_document(order), 202)


def _tells_of(stored: StoredAlert, repair: Repair) -> bool:
    """Whether the repair ended the alert, or has an entry in its timeline."""
    alert = stored.alert
    return any(added.entry.evidence.get("repair") == repair.id for added in stored.entries) or (
        (alert.component, alert.resolution) == (repair.component, "repaired")
        and alert.evidence.get("resolved_because") == repair.words
        and onset_of(alert) <= repair.time <= parse_time(alert.resolved_at or alert.started_at)
    )


def _note(service: Service, stored: StoredAlert, repair: Repair, summary: str, by: str) -> None:
    """A second click adds nothing."""
    entry = Entry(
        now_text(), "comment", stored.alert.severity, summary, {"by": by, "repair": repair.id}
    )
    last = stored.entries[-1].entry if stored.entries else None
    if last is None or (last.summary, last.evidence) != (entry.summary, entry.evidence):
        alerts.add_entry(service.database, stored.alert, entry)


def _document(repair: Repair) -> dict[str, Any]:
    when = format_time(repair.time)
    what = {"time": when, "component": repair.component, "note": repair.note}
    return {"id": repair.id, **what, "by": repair.by or None}


def _withdrawn_document(order: RepairWithdrawn) -> dict[str, Any]:
    return _document(order.repair) | {"withdrawn_at": order.at, "withdrawn_by": order.by}
