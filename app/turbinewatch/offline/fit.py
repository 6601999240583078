"""Training from files: the engine runs with no models, and what it records is the history."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair, Rows, Table
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Record
from turbinewatch.engine.past import JobMap, Past, Shortfall, Training
from turbinewatch.engine.series import merge
from turbinewatch.engine.training import build_past, train_group
from turbinewatch.modelfile import Model
from turbinewatch.monitors import all_monitors
from turbinewatch.offline.processes import Processes
from turbinewatch.offline.run import FleetRun

# A month of windows. Past it, a bulky series is thinned evenly over its whole span.
_MOST_BULKY = 4464


@dataclass
class _KeptRecords:
    pieces: list[Table] = field(default_factory=list)
    offered: int = 0
    every: int = 1

    def add(self, record: Record) -> None:
        if self.offered % self.every == 0:
            self.pieces.append(Table(np.array([record.time]), record.values[None, :]))
        self.offered += 1
        if record.bulky and len(self.pieces) > _MOST_BULKY:
            self.pieces, self.every = self.pieces[::2], 2 * self.every


def collect_pasts(
    batches: Iterable[Batch],
    config: Config,
    repairs: Mapping[str, Sequence[Repair]] | None = None,
    monitors: Sequence[type[Monitor]] | None = None,
) -> dict[str, Past]:
    rows: defaultdict[str, list[Rows]] = defaultdict(list)
    records: defaultdict[str, defaultdict[str, _KeptRecords]] = defaultdict(
        lambda: defaultdict(_KeptRecords)
    )
    for turbine, results in FleetRun(batches, config, (), repairs, monitors):
        rows[turbine] += results.rows
        for record in results.records:
            records[turbine][record.series].add(record)
        if failure := next(iter(results.failures), None):
            raise RuntimeError(f"{turbine}: {failure.monitor} failed: {failure.error}")
    pasts = {}
    for turbine in sorted(rows):
        tables = {series: merge(kept.pieces) for series, kept in records[turbine].items()}
        own, repaired = Rows.concatenate(rows[turbine]), (repairs or {}).get(turbine, ())
        settings = config.settings(turbine)
        pasts[turbine] = build_past(
            turbine, settings, all_monitors(), own, tables, tables.__getitem__, repaired
        )
    return pasts


def collect_pasts_apart(
    processes: Processes,
    batches: Iterable[Batch],
    config: Config,
    repairs: Mapping[str, Sequence[Repair]],
) -> dict[str, Past]:
    """As `collect_pasts`. Turbines can run apart, since without models none needs its peers."""
    collect = partial(collect_pasts, config=config, repairs=repairs)
    shares = processes.split(collect, batches, lambda batch: batch.turbine)
    return dict(sorted(pair for share in shares for pair in share.items()))


def train(
    pasts: Mapping[str, Past],
    config: Config,
    monitors: Sequence[type[Monitor]] | None = None,
    progress: Callable[[str], None] = lambda _: None,
    map_jobs: JobMap = map,
) -> Iterator[Model | Shortfall]:
    groups: defaultdict[str, list[Past]] = defaultdict(list)
    for turbine, past in pasts.items():
        groups[config.group_of(turbine)].append(past)
    for group, members in groups.items():
        settings = config.group_settings(group)
        training = Training(settings, members, progress=progress, map_jobs=map_jobs)
        yield from train_group(training, all_monitors() if monitors is None else monitors)
