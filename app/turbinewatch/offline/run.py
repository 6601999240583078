"""Runs a fleet's engines over batches, and gives them their peers' references."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Results
from turbinewatch.engine.peers import make_reference
from turbinewatch.engine.turbine import Turbine
from turbinewatch.modelfile import Model
from turbinewatch.monitors import all_monitors

# A day's reference waits at least the first, for peers that have not been seen yet. It waits at
# most the second, for a peer whose data has stopped.
_LEAST_WAIT_DAYS, _MOST_WAIT_DAYS = 2, 60


@dataclass
class _PeerGroup:
    engines: list[Turbine] = field(default_factory=list)
    shares: dict[int, list[dict[str, float]]] = field(default_factory=lambda: defaultdict(list))
    leading_day: int = 0


class FleetRun:
    """Iterating gives each turbine's results as they appear; `engines` then holds the state."""

    def __init__(
        self,
        batches: Iterable[Batch],
        config: Config,
        models: Iterable[Model] = (),
        repairs: Mapping[str, Sequence[Repair]] | None = None,
        monitors: Sequence[type[Monitor]] | None = None,
    ) -> None:
        self.engines: dict[str, Turbine] = {}
        self._batches = batches
        self._config = config
        self._repairs = repairs or {}
        self._monitors = all_monitors() if monitors is None else monitors
        self._groups: defaultdict[str, _PeerGroup] = defaultdict(_PeerGroup)
        self._models: defaultdict[str, list[Model]] = defaultdict(list)
        for model in models:
            self._models[config.turbine_name(model.turbine)].append(model)

    def __iter__(self) -> Iterator[tuple[str, Results]]:
        for batch in self._batches:
            group = self._groups[self._config.group_of(batch.turbine)]
            engine = self.engines.get(batch.turbine) or self._start(batch.turbine, group)
            engine.ingest(batch)
            yield self._collect(engine, group)
            if (engine.sequencer.completed_day or 0) > group.leading_day:
                group.leading_day = engine.sequencer.completed_day or 0
                yield from self._give_references(group, self._watermark(group))
        for group in self._groups.values():
            for engine in group.engines:
                engine.flush()
                yield self._collect(engine, group)
            yield from self._give_references(group, max(group.shares, default=0))

    def _start(self, name: str, group: _PeerGroup) -> Turbine:
        settings = self._config.settings(name)
        engine = Turbine(name, settings, self._models[name], monitors=self._monitors)
        for repair in self._repairs.get(name, ()):
            engine.repair(repair)
        self.engines[name] = engine
        group.engines.append(engine)
        return engine

    @staticmethod
    def _collect(engine: Turbine, group: _PeerGroup) -> tuple[str, Results]:
        engine.work()
        results = engine.collect()
        for day, share in results.shares.items():
            group.shares[day].append(share)
        return engine.name, results

    @staticmethod
    def _watermark(group: _PeerGroup) -> int:
        days = (engine.sequencer.completed_day for engine in group.engines)
        slowest = min(day for day in days if day is not None)
        leading = group.leading_day
        return max(min(slowest, leading - _LEAST_WAIT_DAYS), leading - _MOST_WAIT_DAYS)

    def _give_references(self, group: _PeerGroup, watermark: int) -> Iterator[tuple[str, Results]]:
        due = {day for engine in group.engines for day in engine.awaited_days if day <= watermark}
        references = [make_reference(day, group.shares[day]) for day in sorted(due)]
        for engine in group.engines if references else ():
            for reference in references:
                engine.reference(reference)
            yield self._collect(engine, group)
