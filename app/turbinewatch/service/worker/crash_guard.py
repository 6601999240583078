"""Finds the entry or saved state that kills a shard's workers, so that it can be set aside.

A killed process cannot say why it died, so the cause is found by experiment:

1. After a death, the next worker marks each step in Redis while it runs, until it is past the
   place where the last one died. At other times nothing is marked, and this costs nothing.
2. A step that a worker dies on is the suspect. The next worker runs the suspect's turbine alone,
   before anything else, and throws the results away. If it survives, there is no suspect.
3. Just before the suspect step it idles for a while. If it dies then, workers are being killed
   for some other reason, and there is no suspect either.
4. A step that has killed `FATAL_DEATHS` workers in a row in this way is fatal.
"""

import logging
import random
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from turbinewatch.config import Config
from turbinewatch.service.worker.loaded_turbine import LoadedTurbine
from turbinewatch.store import crashes, stream, turbines
from turbinewatch.store.crashes import CrashRecord, Death, Mark, Phase, Step, Suspect
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes, Lease
from turbinewatch.store.stream import START, EntryId, StreamEntry
from turbinewatch.store.uptime import Uptime

log = logging.getLogger(__name__)
FATAL_DEATHS = 4
_FIRST_IDLE_S, _LONGEST_IDLE_S = 2.0, 20.0
_SLICE_S = 0.4
_PAGE_ENTRIES = 16
_UNMARKED = nullcontext()


class WorkerDiedError(Exception):
    def __init__(self) -> None:
        super().__init__(
            f"{FATAL_DEATHS} workers in a row died or hung on it, as when memory runs out"
        )


def after_death(record: CrashRecord, death: Death) -> CrashRecord:
    suspect, fatal = record.suspect, record.fatal
    if death.mark and death.mark.phase == "idle":
        suspect = None
    elif death.mark:
        step = death.mark.step
        deaths = suspect.deaths + 1 if suspect and suspect.step == step else 1
        suspect = Suspect(step, deaths, death.mark.phase == "alone", death.ran_s)
        if deaths >= FATAL_DEATHS:
            suspect, fatal = None, list(dict.fromkeys([*fatal, step]))
    return CrashRecord(record.deaths + 1, suspect, fatal)


def idle_s(suspect: Suspect) -> float:
    """Longer than the step, and uneven, so that a kill from outside is likelier to land here."""
    least_s = max(_FIRST_IDLE_S * 2.0 ** (suspect.deaths - 1), 2 * suspect.ran_s)
    return min(least_s, _LONGEST_IDLE_S) * random.uniform(1, 1.5)


class CrashGuard:
    """All of a shard's work on its turbines goes through `load`, `apply` or `working_on`."""

    def __init__(
        self, lease: Lease, config: Config, database: Database, clock: Callable[[], float]
    ) -> None:
        self._lease = lease
        self._config = config
        self._database = database
        self._clock = clock
        record, death = crashes.read(database, lease.shard)
        self._record = after_death(record, death) if death else record
        crashes.write(database, lease, self._record)
        suspect = self._record.suspect
        self._trial = self._run_alone(suspect) if suspect else None

    @property
    def is_on(self) -> bool:
        return self._record.deaths > 0

    @property
    def has_suspect(self) -> bool:
        return self._trial is not None

    def try_suspect(self) -> None:
        """A slice of the trial. The worker must do nothing else until that is over."""
        assert self._trial
        try:
            next(self._trial)
        except StopIteration:
            self._trial = self._record.suspect = None
            crashes.write(self._database, self._lease, self._record)

    def stand_down(self) -> None:
        """Call it once all that the dead workers could have been doing is done and committed."""
        self._record = CrashRecord()
        crashes.write(self._database, self._lease, self._record)

    def load(self, name: str, stored: bytes | None) -> LoadedTurbine:
        if not self.is_on:
            return self._load(name, stored)
        with self._marked_unless_proven(_state_step(name, stored), START):
            return self._load(name, stored)

    def apply(self, turbine: LoadedTurbine, entry: StreamEntry) -> None:
        if not self.is_on:
            return turbine.apply(entry)
        with self._marked_unless_proven(Step(turbine.name, entry.id), entry.id):
            return self._apply(turbine, entry)

    def working_on(self, turbine: LoadedTurbine) -> AbstractContextManager[None]:
        """For work that comes after its entries. The trial finds which of them is at fault."""
        if not self.is_on:
            return _UNMARKED
        return self._marked(Step(turbine.name, turbine.checkpoint.position), "shared")

    def _load(self, name: str, stored: bytes | None) -> LoadedTurbine:
        fatal = self._record.fatal
        fault = WorkerDiedError() if fatal and _state_step(name, stored) in fatal else None
        return LoadedTurbine(name, self._config, self._database, stored, fault)

    def _apply(self, turbine: LoadedTurbine, entry: StreamEntry) -> None:
        is_fatal = Step(turbine.name, entry.id) in self._record.fatal
        turbine.apply(entry, WorkerDiedError() if is_fatal else None)

    def _marked_unless_proven(self, step: Step, entry: EntryId) -> AbstractContextManager[None]:
        """Most of a takeover repeats what a worker has survived. That is marked from death 2 on."""
        if self._record.deaths == 1 and entry <= self._lease.position:
            return _UNMARKED
        return self._marked(step, "shared")

    @contextmanager
    def _marked(self, step: Step, phase: Phase) -> Iterator[None]:
        crashes.set_mark(self._database, self._lease, Mark(step, phase))
        # An exception ends the worker too, so it must leave the mark.
        yield
        crashes.set_mark(self._database, self._lease, None)

    def _run_alone(self, suspect: Suspect) -> Iterator[None]:
        """From the saved state up to the suspect step. It yields so that leases can be renewed."""
        name, last = suspect.step.turbine, suspect.step.entry
        log.warning("a worker died while it was working on %s; trying that turbine alone", name)
        stored = turbines.CHECKPOINTS.raw(self._database, name)
        step = _state_step(name, stored)
        yield from self._idle_before(step, suspect)
        with self._marked(step, "alone"):
            turbine = self._load(name, stored)
            if suspect.was_alone or last <= turbine.checkpoint.position:
                self._finish(turbine)
        slice_ends = time.monotonic() + _SLICE_S
        for entry in self._entries(turbine.checkpoint.position, last):
            if entry.turbine == name:
                step = Step(name, entry.id)
                yield from self._idle_before(step, suspect)
                with self._marked(step, "alone"):
                    self._apply(turbine, entry)
                    turbine.work()
                    # Data can lie in an open window and kill only when a later, sound entry closes
                    # it. Finishing after each entry is slow, so it waits for a death to recur.
                    if suspect.was_alone or entry.id == last:
                        self._finish(turbine)
            if time.monotonic() > slice_ends:
                yield
                slice_ends = time.monotonic() + _SLICE_S

    def _idle_before(self, step: Step, suspect: Suspect) -> Iterator[None]:
        if step == suspect.step:
            until = self._clock() + idle_s(suspect)
            with self._marked(step, "idle"):
                while self._clock() < until:
                    yield

    def _finish(self, turbine: LoadedTurbine) -> None:
        """Do now all that the turbine's data could cause later: save, and close its windows."""
        turbine.rescore(self._clock())
        discarded = Changes(self._database.shards[self._lease.shard])
        turbine.publish(discarded, self._clock(), Uptime(), save=True)
        turbine.summary.preview(turbine.engine)

    def _entries(self, after: EntryId, last: EntryId) -> Iterator[StreamEntry]:
        while after < last:
            [page] = stream.read(self._database, {self._lease.shard: (after, _PAGE_ENTRIES)})
            yield from (entry for entry in page if entry.id <= last)
            after = page[-1].id if page else last


def _state_step(name: str, stored: bytes | None) -> Step:
    return Step(name, START, zlib.crc32(stored or b""))
