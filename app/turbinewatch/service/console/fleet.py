"""The fleet page's rows."""

from typing import Any

from fastapi import APIRouter, Request, Response

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert
from turbinewatch.alerting.states import STATES
from turbinewatch.plots.peers import name_order
from turbinewatch.service import overview
from turbinewatch.service.api.backend import Service
from turbinewatch.service.console.mutes import in_force
from turbinewatch.service.console.replies import compressed
from turbinewatch.store import stored_span, turbines

router = APIRouter(prefix="/console")
_NEAR = 0.8


@router.get("/fleet")
def fleet(service: Service, request: Request) -> Response:
    mutes = in_force(service)
    rows = [
        _row(each) | {"muted": any(mute.names(each.turbine) for mute in mutes)}
        for each in overview.of_fleet(service.database, service.config, outlines=True)
    ]
    return compressed(request, sorted(rows, key=_urgency))


@router.get("/former-turbines")
def former_turbines(service: Service, request: Request) -> Response:
    """Those that have history and are not in the fleet."""
    stored = set(map(service.config.turbine_name, stored_span.names(service.database)))
    former = stored - turbines.PROGRESS.of_fleet(service.database).keys()
    return compressed(request, sorted(former, key=name_order))


def _row(turbine: overview.Overview) -> dict[str, Any]:
    outline = turbine.outline()
    # Among equals, a faulty sensor says more than the loss of coverage that follows from it.
    firing = sorted(
        turbine.firing, key=lambda a: (-SEVERITY_RANK[a.severity], a.kind == "coverage")
    )
    return outline | {
        "alerts": [
            {"id": alert.id, "summary": alert.summary, "easing": _is_easing(alert)}
            for alert in firing
        ],
        # The reason, where nothing is watched.
        "unused": [] if outline["components"] else outline["unused"],
        "silent": turbine.progress.silent,
    }


def _is_easing(alert: Alert) -> bool:
    turns = [entry.event for entry in alert.timeline if entry.event in ("eased", "returned")]
    return turns[-1:] == ["eased"]


def _urgency(row: dict[str, Any]) -> tuple[list[int], bool, list[str]]:
    """Sorts by the worst component, then the next worst, then nearness to a warning.

    Nearness counts only as near or far, so that rows do not change places at each refresh.
    """
    components = row["components"].values()
    states = [component["state"] for component in components] or [row["state"]]
    is_far = all((component["nearness"] or 0) < _NEAR for component in components)
    ranks = sorted(STATES.index(state) for state in states if state != "ok")
    return [*ranks, STATES.index("ok")], is_far, name_order(row["turbine"])
