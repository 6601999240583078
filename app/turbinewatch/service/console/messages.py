"""A turbine's status messages, as its page lists them."""

from itertools import groupby
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from turbinewatch.engine.series import EVENTS
from turbinewatch.service.api.backend import Service, StoredTurbine
from turbinewatch.service.api.replies import time_parameter
from turbinewatch.service.console.replies import compressed
from turbinewatch.status_messages import USUAL_OVER, fold, routine_kinds
from turbinewatch.store import turbines
from turbinewatch.store.history import History
from turbinewatch.times import DAY

router = APIRouter(prefix="/console")
_MOST_LISTED = 200


@router.get("/turbines/{turbine}/messages")
def turbine_messages(
    service: Service,
    request: Request,
    turbine: StoredTurbine,
    days: Annotated[int | None, Query(ge=1, description="Back from its newest data.")] = None,
    since: str | None = None,
    until: str | None = None,
) -> Response:
    """The unusual ones, newest first and folded by day, and the routine ones by kind."""
    history = History(service.database, turbine)
    first, last = time_parameter("since", since) or 0, time_parameter("until", until)
    if days and not first:
        progress = turbines.PROGRESS.get(service.database, turbine)
        newest = DAY * (max(history.days(EVENTS), default=0) + 1)
        first = max(0, (last or (progress and progress.head) or newest) - days * DAY)
    log = history.messages(max(0, first - USUAL_OVER), last)
    routine, shown = routine_kinds(log), [message for message in log if message.time >= first]
    by_day = groupby((m for m in shown if m.kind not in routine), lambda m: m.time // DAY)
    unusual = [folded for _, own in by_day for folded in fold(list(own))][::-1]
    usual = sorted(fold([m for m in shown if m.kind in routine]), key=lambda folded: -folded.count)
    return compressed(
        request,
        {
            "unusual": [folded.as_plain() for folded in unusual[:_MOST_LISTED]],
            "unlisted": sum(folded.count for folded in unusual[_MOST_LISTED:]),
            "routine": [folded.as_plain() for folded in usual[:_MOST_LISTED]],
            "routine_count": sum(folded.count for folded in usual),
            "has_log": bool(history.days(EVENTS)),
        },
    )
