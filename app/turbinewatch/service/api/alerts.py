"""Routes for alerts."""

import time
from dataclasses import asdict
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from pydantic import Field

from turbinewatch.alerting.alert import Entry, Event
from turbinewatch.errors import InputError
from turbinewatch.service.api.backend import Service
from turbinewatch.service.api.replies import Body, Json, next_page
from turbinewatch.service.opening import now_text
from turbinewatch.store import alerts
from turbinewatch.store.alerts import NOTES, StoredAlert
from turbinewatch.times import DAY, SECOND, format_time, parse_duration

router = APIRouter(prefix="/v1/alerts", tags=["Alerts"])
_LONGEST_SILENCE = 366 * DAY


class AcknowledgeBody(Body):
    by: Annotated[str | None, Field(description="Default: the token's name.")] = None


class SilenceBody(Body):
    duration: Annotated[str, Field(examples=["24h"])]


def _find(service: Service, alert_id: str) -> StoredAlert:
    stored = alerts.find(service.database, alert_id)
    if stored is None:
        raise HTTPException(404, "no such alert")
    return stored


Known = Annotated[StoredAlert, Depends(_find)]


def _document(stored: StoredAlert) -> dict[str, Any]:
    """An alert that nobody has touched is exactly as in `alerts.json`."""
    notes = {name: getattr(stored, name) for name in NOTES if getattr(stored, name)}
    return asdict(stored.record) | notes


def _person(request: Request) -> str:
    return str(request.scope["grant"].name)


Person = Annotated[str, Depends(_person)]


def _act(
    service: Service, stored: StoredAlert, by: str, event: Event, did: str, **notes: str | None
) -> Json:
    """Set the notes, and say in the timeline who did. Doing the same again adds nothing."""
    alert = stored.alert
    if any(getattr(stored, name) != text for name, text in notes.items()):
        alerts.annotate(service.database, alert, **notes)
        evidence = {"by": by} | {name: text for name, text in notes.items() if text}
        entry = Entry(now_text(), event, alert.severity, f"{did} by {by}", evidence)
        alerts.add_entry(service.database, alert, entry)
    return Json(_document(_find(service, alert.id)))


@router.get("")
def list_alerts(
    service: Service,
    request: Request,
    turbine: str | None = None,
    status: Literal["firing", "resolved", ""] | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[str | None, Query(description="As the `Link` header gives it.")] = None,
) -> Json:
    """Newest first. The `Link` header leads to the next page."""
    found = alerts.newest_first(service.database, turbine or None, status or None, before)
    page = list(islice(found, limit + 1))
    headers = next_page(request, before=page[limit - 1].cursor) if len(page) > limit else None
    return Json([_document(stored) for stored in page[:limit]], headers=headers)


@router.get("/{alert_id}")
def show_alert(stored: Known) -> Json:
    return Json(_document(stored))


@router.post("/{alert_id}/acknowledge")
def acknowledge(
    service: Service, person: Person, stored: Known, body: AcknowledgeBody | None = None
) -> Json:
    """Note that somebody is dealing with it. An escalation still notifies."""
    notes = {"acknowledged_at": now_text(), "acknowledged_by": (body and body.by) or person}
    return _act(service, stored, person, "acknowledged", "Acknowledged", **notes)


@router.delete("/{alert_id}/acknowledge")
def withdraw_acknowledgement(service: Service, person: Person, stored: Known) -> Json:
    did = "Acknowledgement withdrawn"
    return _act(service, stored, person, "comment", did, acknowledged_at=None, acknowledged_by=None)


@router.post("/{alert_id}/silence")
def silence(service: Service, person: Person, stored: Known, body: SilenceBody) -> Json:
    """Hold its notifications back until the time is up or it resolves."""
    duration = parse_duration(body.duration)
    if not 0 < duration <= _LONGEST_SILENCE:
        raise InputError("duration: a silence lasts up to a year")
    until = format_time((time.time_ns() + duration) // SECOND * SECOND)
    return _act(service, stored, person, "silenced", f"Muted until {until}", silenced_until=until)


@router.delete("/{alert_id}/silence")
def lift_silence(service: Service, person: Person, stored: Known) -> Json:
    return _act(service, stored, person, "comment", "Mute lifted", silenced_until=None)
