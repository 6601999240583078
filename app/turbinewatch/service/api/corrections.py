"""Routes that undo wrong data: values that were replaced, and a clock that ran ahead."""

from itertools import groupby
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from turbinewatch.data import Batch, Rows
from turbinewatch.engine.series import EVENTS, WITHDRAWN
from turbinewatch.errors import InputError
from turbinewatch.service.api.backend import KnownTurbine, Service, StoredTurbine
from turbinewatch.service.api.replies import Body, Json, next_page, time_parameter
from turbinewatch.store import messages, stream
from turbinewatch.store.history import History
from turbinewatch.times import DAY, format_time

router = APIRouter(prefix="/v1/turbines/{turbine}", tags=["Turbines"])
# A mistyped year must not withdraw a turbine's whole history.
_MOST_DAYS_UNFORCED = 7
_Time = Annotated[str, Field(min_length=1, description="RFC 3339.")]
# A signal's values at one time, oldest first. None is a withdrawal.
_Versions = list[float | None]


class RevertBody(Body):
    since: _Time
    until: _Time


class RewindBody(Body):
    to: _Time
    force: Annotated[bool, Field(description="Allow more than a week to be withdrawn.")] = False


@router.get("/corrections")
def list_corrections(
    request: Request,
    service: Service,
    turbine: StoredTurbine,
    since: Annotated[str | None, Query(description="Inclusive.")] = None,
    until: Annotated[str | None, Query(description="Exclusive.")] = None,
    limit: Annotated[int, Query(ge=1, le=5000, description="Times on a page.")] = 1000,
) -> Json:
    """SCADA values that were replaced, oldest first.

    Each signal has every value that it has had. The last stands, and null is a withdrawal.
    """
    span = time_parameter("since", since), time_parameter("until", until)
    found = _corrections(History(service.database, turbine), *span)
    headers = next_page(request, since=format_time(found[limit][0])) if found[limit:] else None
    page = [{"time": format_time(time), "values": values} for time, values in found[:limit]]
    return Json(page, headers=headers)


@router.post("/revert", status_code=202)
def revert(service: Service, turbine: KnownTurbine, body: RevertBody) -> Json:
    """Put back the SCADA values that were first stored in a span. Doing it twice is harmless."""
    since, until = time_parameter("since", body.since), time_parameter("until", body.until)
    if (since or 0) >= (until or 0):
        raise InputError("since must be before until")
    records = []
    for time, signals in _corrections(History(service.database, turbine), since, until):
        originals = {signal: _original(versions) for signal, versions in signals.items()}
        if changed := {s: value for s, value in originals.items() if value != signals[s][-1]}:
            records.append((time, changed))
    if records:
        batch = Batch(turbine, rows=[Rows.from_records(records)])
        stream.append_control(service.database, {turbine: messages.Data(batch)})
    return Json({"turbine": turbine, "rows": len(records)}, 202)


@router.post("/rewind", status_code=202)
def rewind(service: Service, turbine: KnownTurbine, body: RewindBody) -> Json:
    """Set the turbine's data time back, and withdraw all that is stamped `to` or later.

    `rows` counts the SCADA rows among that. They stay listed as corrections.
    """
    to = time_parameter("to", body.to) or 0
    history = History(service.database, turbine)
    series = (each for each in history.names("") if each != EVENTS)
    days = [day for day in history.days(*series) if day >= to // DAY]
    if len(days) > _MOST_DAYS_UNFORCED and not body.force:
        raise InputError(
            f"{turbine} has data on {len(days)} dates from {format_time(to)} on; if all of it "
            "is wrong, make a backup and repeat this with `force`"
        )
    rows = history.rows(to, None)
    stream.append_control(service.database, {turbine: messages.Rewound(to)})
    return Json({"turbine": turbine, "to": format_time(to), "rows": len(rows)}, 202)


def _corrections(
    history: History, since: int | None, until: int | None
) -> list[tuple[int, dict[str, _Versions]]]:
    by_time: dict[int, dict[str, _Versions]] = {}
    for signal, table in history.versions(since, until).items():
        for time, value in zip(table.times.tolist(), table.values[:, 0], strict=True):
            # Through text, so that 61.3 stored in single precision is not given as 61.2999992.
            plain = None if value == WITHDRAWN else float(str(value))
            by_time.setdefault(time, {}).setdefault(signal, []).append(plain)
    return sorted(by_time.items())


def _original(versions: _Versions) -> float | None:
    """A value that took the place of a withdrawn one is an original, and no correction."""
    runs = [list(run) for stands, run in groupby(versions, lambda v: v is not None) if stands]
    return runs[-1][0] if runs else None
