"""The undisturbed run of a fleet, kept so that one turbine can be run again among its peers."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from turbinewatch.alerting.alert import Transition
from turbinewatch.config import Config
from turbinewatch.data import Batch, Repair, Rows, Times
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Results
from turbinewatch.errors import InputError
from turbinewatch.modelfile import Model
from turbinewatch.offline.evaluate.replayed import Replayed, episodes_of, watched_components
from turbinewatch.offline.run import FleetRun
from turbinewatch.times import WINDOW

# By turbine and day, what was offered to the peers.
Shares = dict[str, dict[int, dict[str, float]]]


@dataclass(frozen=True)
class ReferenceRun:
    config: Config
    models: Sequence[Model]
    repairs: Mapping[str, Sequence[Repair]]
    monitors: Sequence[type[Monitor]] | None
    replayed: Replayed
    # In order and unscreened.
    rows: dict[str, Rows]
    shares: Shares


def run_reference(
    batches: Iterable[Batch],
    config: Config,
    models: Sequence[Model],
    repairs: Mapping[str, Sequence[Repair]] | None = None,
    monitors: Sequence[type[Monitor]] | None = None,
) -> ReferenceRun:
    blocks: defaultdict[str, list[Rows]] = defaultdict(list)
    slots: defaultdict[str, set[int]] = defaultdict(set)
    indicators: defaultdict[str, set[str]] = defaultdict(set)
    shares: Shares = defaultdict(dict)
    transitions: list[Transition] = []
    for turbine, results in FleetRun(batches, config, models, repairs, monitors):
        raise_failures(turbine, results)
        transitions += results.transitions
        blocks[turbine] += results.rows
        shares[turbine] |= results.shares
        indicators[turbine].update(points.name for points in results.points)
        for rows in results.rows:
            slots[turbine].update(rows.slots.tolist())
        # Tower windows come one at a time, and may have no SCADA row beside them.
        slots[turbine].update(int(p.times[0]) // WINDOW for p in results.points)

    turbines = sorted(name for name in indicators if indicators[name])
    if not turbines:
        raise InputError("nothing in the files was scored; do the models match their turbines?")
    periods: dict[str, Times] = {t: np.array(sorted(slots[t]), np.int64) * WINDOW for t in turbines}
    watched = {t: watched_components(indicators[t], config.settings(t)) for t in turbines}
    episodes = [episode for episode in episodes_of(transitions) if episode.turbine in periods]
    in_order = {turbine: _in_order(blocks[turbine]) for turbine in turbines}
    replayed = Replayed(episodes, periods, watched)
    return ReferenceRun(config, models, repairs or {}, monitors, replayed, in_order, shares)


def raise_failures(turbine: str, results: Results) -> None:
    """A score that leaves out a monitor's share of the alerts would be a wrong score."""
    if failure := next(iter(results.failures), None):
        kind = InputError if failure.what.startswith("model ") else RuntimeError
        raise kind(f"{turbine}: {failure.monitor} failed on {failure.what}: {failure.error}")


def _in_order(blocks: list[Rows]) -> Rows:
    """Without the rows that came too late to be scored."""
    rows = Rows.concatenate(blocks)
    return rows.take(np.diff(np.maximum.accumulate(rows.slots), prepend=-1) > 0)
