"""The fleet page's rows."""

import re
from typing import Any

from fastapi import APIRouter, Request, Response

from turbinewatch.alerting.alert import SEVERITY_RANK
from turbinewatch.alerting.states import STATES
from turbinewatch.service import overview
from turbinewatch.service.api.backend import Service
from turbinewatch.service.console.replies import compressed

router = APIRouter(prefix="/console")
_FIELDS = ("turbine", "group", "state", "components", "data_until", "last_arrival_s")


@router.get("/fleet")
def fleet(service: Service, request: Request) -> Response:
    rows = map(_row, overview.of_fleet(service.database, service.config))
    return compressed(request, sorted(rows, key=_urgency))


def _row(turbine: overview.Overview) -> dict[str, Any]:
    document = turbine.document()
    firing = sorted(turbine.firing, key=lambda alert: -SEVERITY_RANK[alert.severity])
    return {field: document[field] for field in _FIELDS} | {
        "alerts": [{"id": alert.id, "summary": alert.summary} for alert in firing],
        # The model that is furthest from ready.
        "needs": min(document["needs"], key=lambda need: need["progress"], default=None),
        # The reason, where nothing is watched.
        "unused": [] if document["components"] else document["unused"],
        "silent": turbine.progress.silent,
    }


def _urgency(row: dict[str, Any]) -> tuple[list[int], list[str]]:
    """By its worst component, then its next worst; among equals, T2 comes before T10."""
    states = [component["state"] for component in row["components"].values()] or [row["state"]]
    ranks = sorted(STATES.index(state) for state in states if state != "ok")
    name = [
        part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", row["turbine"])
    ]
    return [*ranks, STATES.index("ok")], name
