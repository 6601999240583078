"""One turbine's engine, run again day by day while its peers share what they shared before."""

from collections.abc import Iterator
from functools import cache

from turbinewatch.alerting.alert import Transition
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.peers import make_reference
from turbinewatch.engine.turbine import Turbine
from turbinewatch.monitors import SPECS
from turbinewatch.offline.evaluate.reference_run import ReferenceRun, raise_failures
from turbinewatch.periods import rows_by_period
from turbinewatch.times import DAY

# Few enough that little is run after a ramp is caught, enough to spread the cost of a call.
_DAYS_AT_ONCE = 3


class Rerun:
    """Only the monitors that can raise an alert on any signal's component take part."""

    def __init__(self, reference: ReferenceRun, turbine: str) -> None:
        config = reference.config
        self._turbine, self._reference = turbine, reference
        self._settings = config.settings(turbine)
        self._models = [model for model in reference.models if model.turbine == turbine]
        needed = (spec for spec in SPECS if not spec.component and spec.rules_under(self._settings))
        self._monitors = reference.monitors or [spec.load() for spec in needed]
        peers = [
            shares
            for name, shares in reference.shares.items()
            if name != turbine and config.group_of(name) == config.group_of(turbine)
        ]
        self._peers_on = cache(lambda day: [shares[day] for shares in peers if day in shares])

    def engine(self, saved: bytes | None = None) -> Turbine:
        engine = Turbine(
            self._turbine, self._settings, self._models, saved, monitors=self._monitors
        )
        if saved is None:
            for repair in self._reference.repairs.get(self._turbine, ()):
                engine.repair(repair)
        return engine

    def feed(self, engine: Turbine, rows: Rows, *, flush: bool = False) -> Iterator[Transition]:
        """Runs no further than the caller reads."""
        pieces = rows_by_period(rows.times // (_DAYS_AT_ONCE * DAY))
        for piece in pieces:
            engine.ingest(Batch(self._turbine, rows=[rows.take(piece)]))
            if flush and piece is pieces[-1]:
                engine.flush()
            engine.work()
            results = engine.collect()
            for day, share in sorted(results.shares.items()):
                engine.reference(make_reference(day, [*self._peers_on(day), share]))
            engine.work()
            for part in (results, engine.collect()):
                raise_failures(self._turbine, part)
                yield from part.transitions
