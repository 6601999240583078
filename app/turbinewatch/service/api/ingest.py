"""The routes that take data: the service's own, and InfluxDB's."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from turbinewatch.config import Config
from turbinewatch.data import Batch
from turbinewatch.names import list_some
from turbinewatch.service.access import Grant
from turbinewatch.service.api.backend import Backend
from turbinewatch.service.api.replies import Json
from turbinewatch.service.latency import observe
from turbinewatch.sources.wire import (
    NotCovered,
    body_schema,
    inflate,
    parse_json,
    parse_lines,
    parse_msgpack,
)
from turbinewatch.store import expiry, messages
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.stream import PackedBatch

PATHS = frozenset({"/v1/ingest", "/write", "/api/v2/write", "/query"})
# A larger body is read off the event loop, so that it holds up nobody else.
_INLINE_BYTES = 256 * 1024
_Parser = Callable[[bytes], tuple[list[Batch], list[str]]]
_LINES = {
    "parameters": [
        {"name": "precision", "in": "query", "schema": {"type": "string", "default": "ns"}}
    ],
    "requestBody": {"content": {"text/plain": {"schema": {"type": "string"}}}},
}


async def _accept(
    request: Request, parse: _Parser, *, all_or_none: bool
) -> tuple[list[Batch], list[str]]:
    """Store what the body holds. Returns the batches stored, and what was wrong."""
    backend: Backend = request.app.state.backend
    began = time.perf_counter()
    encoding = request.headers.get("content-encoding", "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise HTTPException(415, f"Content-Encoding {encoding[:20]!r} is not supported; use gzip")
    body = await request.body()

    def read() -> tuple[list[Batch], list[str]]:
        plain = body if encoding == "identity" else inflate(body, backend.config.limits.body_bytes)
        return parse(plain)

    is_small = len(body) * (1 if encoding == "identity" else 16) <= _INLINE_BYTES
    if is_small:
        batches, complaints = read()
    else:
        async with request.app.state.parsing:
            batches, complaints = await run_in_threadpool(read)
    packed = [
        PackedBatch(b.turbine, messages.encode(messages.Data(b)), bool(b.rows)) for b in batches
    ]
    writer = request.app.state.writer
    if packed and (refused := await writer.store(packed, all_or_none=all_or_none)):
        cause = _past_the_limit(refused, backend.config.limits.turbines)
        if all_or_none:
            raise HTTPException(422, cause)
        left_out, complaints = set(refused), [cause, *complaints]
        batches = [batch for batch in batches if batch.turbine not in left_out]
    observe(backend.counts, "ingest", time.perf_counter() - began)
    return batches, complaints


async def _receipt(backend: Backend, batches: list[Batch]) -> dict[str, int]:
    receipt = {
        "values": sum(frame.samples.size for batch in batches for frame in batch.frames),
        "rows": sum(len(rows) for batch in batches for rows in batch.rows),
    }
    if events := sum(len(batch.events) for batch in batches):
        receipt["events"] = events
    # No turbine's data time is ahead of the clock, so live rows need no look at the store.
    retention = backend.config.service.retention
    recent = time.time_ns() - retention
    if old := [batch for batch in batches if expiry.has_rows_before(batch, recent)]:
        # The data is stored, so the answer must be 202 whatever happens here.
        with suppress(StoreUnavailableError):
            if past := await run_in_threadpool(expiry.rows_past, backend.database, old, retention):
                receipt["expired"] = past
    return receipt


def _past_the_limit(turbines: list[str], most: int) -> str:
    named = list_some([repr(turbine) for turbine in turbines], 1)
    return f"turbine {named} would be more than the {most} of limits.turbines"


def router(config: Config) -> APIRouter:
    routes = APIRouter(tags=["Sending data"])
    content: dict[str, Any] = {
        "application/json": {"schema": body_schema(config.limits)},
        "application/msgpack": {"schema": {"type": "string", "format": "binary"}},
    }

    @routes.post(
        "/v1/ingest",
        status_code=202,
        openapi_extra={"requestBody": {"required": True, "content": content}},
    )
    async def ingest(request: Request) -> Json:
        """Store frames, rows and status messages. 202: all is durable. 4xx: none is stored."""
        packed = "msgpack" in request.headers.get("content-type", "")
        parse = parse_msgpack if packed else parse_json
        grant: Grant = request.scope["grant"]

        def read(body: bytes) -> tuple[list[Batch], list[str]]:
            batches = parse(body, config, time.time_ns())
            for batch in batches:
                if not grant.covers(batch.turbine):
                    raise NotCovered(batch.turbine)
            return batches, []

        batches, _ = await _accept(request, read, all_or_none=True)
        return Json(await _receipt(request.app.state.backend, batches), 202)

    @routes.post("/write", status_code=204, openapi_extra=_LINES)
    @routes.post("/api/v2/write", status_code=204, openapi_extra=_LINES)
    async def write_lines(request: Request) -> Response:
        """InfluxDB line protocol. The good lines of a batch are kept even if it gets a 400."""
        grant: Grant = request.scope["grant"]
        precision = request.query_params.get("precision") or "ns"

        def read(body: bytes) -> tuple[list[Batch], list[str]]:
            return parse_lines(body, config, time.time_ns(), precision, grant.covers)

        batches, complaints = await _accept(request, read, all_or_none=False)
        if not complaints:
            return Response(status_code=204)
        # Telegraf knows these words, and drops the batch instead of sending it for ever.
        cause = ("partial write: " if batches else "unable to parse: ") + "; ".join(complaints)
        return Json({"detail": cause, "error": cause, "code": "invalid", "message": cause}, 400)

    @routes.post("/query")
    async def create_database(_: Request) -> Json:
        """Telegraf's InfluxDB 1 output asks for a database first. Nothing is done."""
        return Json({"results": [{"statement_id": 0}]})

    @routes.head("/ping", include_in_schema=False)
    @routes.get("/ping", status_code=204)
    async def ping() -> Response:
        """What InfluxDB clients use to see that a server is there."""
        return Response(status_code=204, headers={"X-Influxdb-Version": "turbinewatch"})

    return routes
