"""Publishes a turbine's summary whenever it has changed, with what only the worker knows."""

from dataclasses import replace

from turbinewatch.engine.status import Summary
from turbinewatch.engine.turbine import Turbine
from turbinewatch.service.worker.set_aside import SetAsideLog
from turbinewatch.service.worker.unused import unused_names
from turbinewatch.store.database import Database
from turbinewatch.store.shards import Changes
from turbinewatch.store.turbines import SUMMARIES
from turbinewatch.times import HOUR

_PART = "its summary"
_UNPUBLISHED = "Its state could not be published; see /v1/set-aside"


class SummaryWriter:
    def __init__(self, database: Database, set_aside: SetAsideLog) -> None:
        self._database, self._set_aside = database, set_aside
        self.is_stale = True
        self.unreadable_models: dict[str, str] = {}
        self._previewed: tuple[int, ...] = ()
        self._preview: dict[str, tuple[int, list[float]]] = {}
        self._names_seen = self._hour = 0
        self._unused: dict[str, str | None] = {}

    def wants_preview(self, engine: Turbine) -> bool:
        return engine.pipeline.held_up_windows not in ((), self._previewed)

    def preview(self, engine: Turbine) -> None:
        """Show a new turbine's first windows now, though their joins are still awaited."""
        self._previewed, self.is_stale = engine.pipeline.held_up_windows, True
        with self._set_aside.catching("a preview"):
            self._preview = {
                points.name: (int(points.times[-1]), points.fields[-1].tolist())
                for points in engine.preview()
            }

    def write(self, changes: Changes, engine: Turbine) -> None:
        if self._preview and not engine.pipeline.held_up_windows:
            self._preview, self.is_stale = {}, True
        # Scores age with the data time, also while the rows that moved it wait for earlier ones.
        if (hour := engine.head // HOUR) != self._hour:
            self._hour, self.is_stale = hour, True
        with self._set_aside.publishing(_PART, changes) as part:
            # Names are never forgotten, so their number tells whether there is a new one.
            if len(names := engine.pipeline.names) != self._names_seen:
                self._names_seen, self.is_stale = len(names), True
                self._unused = unused_names(names, engine.settings)
            if self.is_stale:
                summary = engine.summary()
                summary.indicators |= self._preview
                summary.refused_models = self.unreadable_models | summary.refused_models
                SUMMARIES.write(part, engine.name, replace(summary, unused=self._unused))
        self.is_stale = _PART in self._set_aside.failing
        if self.is_stale:
            SUMMARIES.write(changes, engine.name, self._last_as_unknown(engine.name))

    def _last_as_unknown(self, turbine: str) -> Summary:
        """Left as it is, it would show components as `ok` for as long as no new one can be made."""
        last = SUMMARIES.get_or_empty(self._database, turbine)
        for own in last.statuses.values():
            own[:] = (replace(s, state="unknown", reason=_UNPUBLISHED, nearness=None) for s in own)
        return last
