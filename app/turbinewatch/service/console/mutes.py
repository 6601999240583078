"""What the console's mutes need beyond the public routes."""

import time

from fastapi import APIRouter

from turbinewatch.service.api.backend import Backend, Service
from turbinewatch.service.api.mutes import known_components, mute_document
from turbinewatch.service.api.replies import Json
from turbinewatch.store import mutes
from turbinewatch.store.mutes import Mute

router = APIRouter(prefix="/console")


@router.get("/turbines/{turbine}/mutes")
def mutes_of_turbine(service: Service, turbine: str) -> Json:
    return Json([mute_document(mute) for mute in in_force(service) if mute.names(turbine)])


@router.get("/components")
def components(service: Service) -> list[str]:
    return sorted(known_components(service))


def in_force(service: Backend) -> list[Mute]:
    now = time.time_ns()
    return [mute for mute in mutes.read(service.database) if mute.since <= now < mute.until]
