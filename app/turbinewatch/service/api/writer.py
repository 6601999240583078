"""Appends accepted batches. Requests that arrive together share one round trip and one fsync."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor

from fastapi import HTTPException

from turbinewatch.service.api.backend import Backend
from turbinewatch.store import stream
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.stream import PackedBatch

# Writes that have all failed for this long are an outage, until one works or none is tried.
_OUTAGE_AFTER_S = 2.0
_OUTAGE_FORGOTTEN_S = 600.0


class Writer:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._thread = ThreadPoolExecutor(1, "writer")
        self._waiting: list[tuple[list[PackedBatch], asyncio.Future[None]]] = []
        self._task: asyncio.Task[None] | None = None
        self._registered: set[str] = set()
        self._refusals: tuple[float, float] | None = None

    @property
    def is_accepting(self) -> bool:
        """False while every recent write has failed, so that turbines are not blamed for it."""
        if self._refusals is None:
            return True
        first, last = self._refusals
        return last - first < _OUTAGE_AFTER_S or time.monotonic() - last > _OUTAGE_FORGOTTEN_S

    async def store(self, packed: list[PackedBatch]) -> None:
        """Returns once all are durable."""
        if self._backend.refusal:
            raise StoreUnavailableError(self._backend.refusal)
        loop = asyncio.get_running_loop()
        stored: asyncio.Future[None] = loop.create_future()
        self._waiting.append((packed, stored))
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._drain())
        await stored

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            waiting, self._waiting = self._waiting, []
            requests = [packed for packed, _ in waiting]
            outcomes: list[Exception | None]
            try:
                outcomes = await loop.run_in_executor(self._thread, self._write, requests)
            except Exception as error:
                outcomes = [error] * len(waiting)
            self._backend.note_write(getattr(outcomes[0], "fault", None))
            if all(isinstance(outcome, StoreUnavailableError) for outcome in outcomes):
                now = time.monotonic()
                self._refusals = (self._refusals or (now,))[0], now
            else:
                self._refusals = None
            for (_, stored), outcome in zip(waiting, outcomes, strict=True):
                if stored.cancelled():
                    continue
                if outcome:
                    stored.set_exception(outcome)
                else:
                    stored.set_result(None)

    def _write(self, requests: list[list[PackedBatch]]) -> list[Exception | None]:
        database, limits = self._backend.database, self._backend.config.limits
        outcomes = [self._register(packed) for packed in requests]
        admitted = [p for ps, bad in zip(requests, outcomes, strict=True) if not bad for p in ps]
        full = stream.append_data(database, admitted, limits.backlog_bytes)
        for index, packed in enumerate(requests if full else ()):
            if not outcomes[index] and any(
                database.shard_number(p.turbine) in full for p in packed
            ):
                outcomes[index] = StoreUnavailableError("the backlog is at its limit")
        return outcomes

    def _register(self, packed: list[PackedBatch]) -> Exception | None:
        new = {batch.turbine for batch in packed} - self._registered
        most = self._backend.config.limits.turbines
        if new and not stream.register(self._backend.database, new, most):
            cause = f"turbine {min(new)!r} would be more than the {most} of limits.turbines"
            return HTTPException(422, cause)
        self._registered |= new
        return None
