"""Routes for the raw samples that are kept around events."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from turbinewatch.engine.recording.recording import DROP_CAUSES, Recording
from turbinewatch.engine.recording.ring_down import ring_down_of
from turbinewatch.service.api.backend import Backend, KnownTurbine, Service, StoredTurbine
from turbinewatch.service.api.replies import Json
from turbinewatch.store import messages, stream, turbines
from turbinewatch.store.recordings import Recordings

if TYPE_CHECKING:
    import polars as pl

router = APIRouter(prefix="/v1/turbines/{turbine}/recordings", tags=["Turbines"])


def read_recording(service: Backend, turbine: str, name: str) -> tuple[Recording, "pl.DataFrame"]:
    stored = Recordings(service.database, turbine)
    if (found := stored.by_id.get(name)) is None:
        raise HTTPException(404, f"{turbine} has no recording {name[:40]!r}")
    if found.dropped:
        raise HTTPException(404, f"the recording was dropped: {DROP_CAUSES[found.dropped]}")
    return found, stored.samples(name)


@router.get("")
def list_recordings(
    service: Service,
    turbine: StoredTurbine,
    dropped: Annotated[bool, Query(description="List the latest that were dropped.")] = False,
) -> Json:
    """Newest first."""
    listed = Recordings(service.database, turbine).listed(dropped=dropped)
    return Json([recording.document() for recording in listed])


@router.post("", status_code=202)
def request_recording(service: Service, turbine: KnownTurbine) -> Json:
    """Record from a minute before the newest frame. Asking again prolongs the same recording.

    Its samples appear as each ten-minute window closes.
    """
    progress = turbines.PROGRESS.get(service.database, turbine)
    if not (progress and progress.counts.values):
        raise HTTPException(409, f"{turbine} has sent no frames, so there is nothing to record")
    if not service.config.settings(turbine).recordings.budget_mb:
        raise HTTPException(409, f"recordings.budget_mb is 0 for {turbine}")
    stream.append_control(service.database, {turbine: messages.RecordingRequested()})
    return Json({"turbine": turbine}, 202)


@router.get(
    "/{recording}.csv", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
def download_recording(service: Service, turbine: StoredTurbine, recording: str) -> Response:
    """`time` and a column for each channel. A slower channel leaves cells empty."""
    from turbinewatch.archive.recording_file import to_csv

    found, samples = read_recording(service, turbine, recording)
    disposition = {"Content-Disposition": f'attachment; filename="{found.id}.csv"'}
    return Response(to_csv(samples), 200, disposition, "text/csv")


@router.get("/{recording}")
def show_recording(service: Service, turbine: StoredTurbine, recording: str) -> Json:
    """As it is listed, with its `ring_down`: null unless the tower's motion decays cleanly."""
    from turbinewatch.archive.recording_file import channels_of

    found, samples = read_recording(service, turbine, recording)
    decay = ring_down_of(found, channels_of(samples), service.config.settings(turbine))
    return Json(found.document() | {"ring_down": decay and asdict(decay)})
