"""Appends accepted batches. Requests that arrive together share one round trip and one fsync."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import compress
from typing import NamedTuple

from turbinewatch.service.api.backend import Backend
from turbinewatch.store import keys, stream
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.stream import PackedBatch

# Writes that have all failed for this long are an outage, until one works or none is tried.
_OUTAGE_AFTER_S = 2.0
_OUTAGE_FORGOTTEN_S = 600.0


class _Request(NamedTuple):
    packed: list[PackedBatch]
    all_or_none: bool


# The turbines of a request that are past the limit on turbines, or why it failed.
_Outcome = list[str] | Exception


class Writer:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._thread = ThreadPoolExecutor(1, "writer")
        self._waiting: list[tuple[_Request, asyncio.Future[list[str]]]] = []
        self._task: asyncio.Task[None] | None = None
        # When the first and the last of an unbroken run of failed writes were tried.
        self._refusals: tuple[float, float] | None = None

    @property
    def is_accepting(self) -> bool:
        """False while every recent write has failed, so that turbines are not blamed for it."""
        if self._refusals is None:
            return True
        first, last = self._refusals
        return last - first < _OUTAGE_AFTER_S or time.monotonic() - last > _OUTAGE_FORGOTTEN_S

    async def store(self, packed: list[PackedBatch], *, all_or_none: bool) -> list[str]:
        """Returns the turbines that are past the limit, once the others' batches are durable.

        With `all_or_none`, one such turbine keeps the others from being stored.
        """
        if self._backend.refusal:
            raise StoreUnavailableError(self._backend.refusal)
        loop = asyncio.get_running_loop()
        stored: asyncio.Future[list[str]] = loop.create_future()
        self._waiting.append((_Request(packed, all_or_none), stored))
        if self._task is None or self._task.done():
            self._task = loop.create_task(self._drain())
        try:
            return await stored
        finally:
            # Its error refers back to this call, and that cycle would keep the data in memory.
            del stored

    async def _drain(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            waiting, self._waiting = self._waiting, []
            requests = [request for request, _ in waiting]
            outcomes: list[_Outcome]
            try:
                outcomes = await loop.run_in_executor(self._thread, self._write, requests)
            except Exception as error:
                outcomes = [error] * len(waiting)
            self._backend.note_write(getattr(outcomes[0], "fault", None))
            if all(isinstance(outcome, StoreUnavailableError) for outcome in outcomes):
                now = time.monotonic()
                self._refusals = self._refusals[0] if self._refusals else now, now
            else:
                self._refusals = None
            for (_, stored), outcome in zip(waiting, outcomes, strict=True):
                if stored.cancelled():
                    continue
                if isinstance(outcome, Exception):
                    stored.set_exception(outcome)
                else:
                    stored.set_result(outcome)

    def _write(self, requests: list[_Request]) -> list[_Outcome]:
        database, limits = self._backend.database, self._backend.config.limits
        # Asked each time, since any process may have retired a turbine and so freed its place.
        names = list({batch.turbine for request in requests for batch in request.packed})
        are_known = database.redis.call("SMISMEMBER", keys.TURBINES, *names)
        known = set(compress(names, are_known))
        admissions = [self._admit(request, known) for request in requests]
        everything = [batch for admitted, _ in admissions for batch in admitted]
        full = stream.append_data(database, everything, limits.backlog_bytes)
        return [
            StoreUnavailableError("the backlog is at its limit")
            if full and any(database.shard_number(batch.turbine) in full for batch in admitted)
            else refused
            for admitted, refused in admissions
        ]

    def _admit(self, request: _Request, known: set[str]) -> tuple[list[PackedBatch], list[str]]:
        """The batches to store, and the turbines that are past the limit."""
        packed, all_or_none = request
        new = [batch.turbine for batch in packed if batch.turbine not in known]
        if not new:
            return packed, []
        most = self._backend.config.limits.turbines
        refused = stream.register(self._backend.database, new, most, all_or_none=all_or_none)
        if refused and all_or_none:
            return [], refused
        known |= set(new) - set(refused)
        return [batch for batch in packed if batch.turbine in known], refused
