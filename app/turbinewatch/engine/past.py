"""What training sees: stored history, the same whether it came from files or from the service."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows, Table, Times
from turbinewatch.modelfile import Model
from turbinewatch.times import DAY

# The built-in `map`, or one that runs the jobs in other processes.
JobMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@dataclass(frozen=True)
class Exclusion:
    """Time under an alert, which a component's model must not learn from."""

    component: str
    start: int
    end: int


@dataclass(frozen=True)
class AroundRepairs:
    """Learn from both sides of a repair, but not from the time next to it.

    A component is seldom healthy in the weeks before its repair, and is run in after it.
    """

    after: int
    before: int = 30 * DAY

    def keeps(self, times: Times, repair: int) -> NDArray[np.bool_]:
        return (times < repair - self.before) | (times > repair + self.after)


@dataclass(frozen=True)
class SinceRepair:
    """Learn only from the time since a repair, unless that is shorter than `least`."""

    least: int | None = None

    def keeps(self, times: Times, repair: int) -> NDArray[np.bool_]:
        is_too_recent = self.least is not None and not (times >= repair + self.least).any()
        return (times >= repair) | is_too_recent


@dataclass
class Past:
    """One turbine's history."""

    turbine: str
    # On the 10-minute grid, in order, with sensor faults already NaN.
    rows: Rows
    # What monitors gave to `Output.record`, by series.
    records: Mapping[str, Table] = field(default_factory=dict)
    repairs: Sequence[Repair] = ()
    exclusions: Sequence[Exclusion] = ()
    # The models in use now, by name.
    models: Mapping[str, Model] = field(default_factory=dict)

    def narrowed(self, signals: Iterable[str], model: str) -> "Past":
        """Only what one model is trained from, which is cheap to send to another process."""
        columns = {name: self.rows.columns[name] for name in signals if name in self.rows.columns}
        models = {model: self.models[model]} if model in self.models else {}
        return replace(self, rows=Rows(self.rows.times, columns), records={}, models=models)

    def healthy(
        self, component: str, policy: AroundRepairs | SinceRepair, times: Times | None = None
    ) -> NDArray[np.bool_]:
        """Which of the rows, or else of `times`, a model of the component may learn from."""
        times = self.rows.times if times is None else times
        kept = self.outside_alerts(component, times)
        for repair in self.repairs:
            if repair.component == component:
                kept &= policy.keeps(times, repair.time)
        return kept

    def outside_alerts(self, component: str, times: Times) -> NDArray[np.bool_]:
        clear = np.ones(len(times), np.bool_)
        for exclusion in self.exclusions:
            if exclusion.component == component:
                clear &= (times < exclusion.start) | (times >= exclusion.end)
        return clear


@dataclass(frozen=True)
class Training:
    """A group's turbines to train, and further peers that may be read but get no model."""

    settings: Settings
    turbines: Sequence[Past]
    peers: Sequence[Past] = ()
    # Nobody asked for this fit, so it should wait for enough data to be trusted.
    automatic: bool = False
    progress: Callable[[str], None] = lambda _: None
    map_jobs: JobMap = map


@dataclass(frozen=True)
class Shortfall:
    """Why a model was not trained, as what is still needed: `12 more days of production`."""

    turbine: str
    name: str
    needs: str
    # How much of what is needed is there, from 0 to 1.
    progress: float = 0.0
