"""How a turbine stood before a person recorded a repair, so that the repair can be withdrawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from turbinewatch.alerting.repairs import ComponentWatch
from turbinewatch.data import Repair
from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.monitor_set import MonitorSet
from turbinewatch.engine.output import Output
from turbinewatch.engine.runner import Runner, RunnerState
from turbinewatch.packing import pack, unpack

_KEY = "before repairs"
# An older repair can still be withdrawn, but its component's monitors then start afresh.
_MOST_KEPT = 16


@dataclass(slots=True)
class BeforeRepair:
    alerting: ComponentWatch = field(default_factory=ComponentWatch)
    # The component's models, by name.
    versions: dict[str, str] = field(default_factory=dict)
    # The saved state of each monitor that the repair changed. None if that is not known.
    monitors: dict[str, bytes | None] | None = None
    # The day of which those states hold a part.
    open_day: int | None = None

    def states_without(
        self, repair: Repair, monitors: MonitorSet, open_day: int | None
    ) -> dict[str, RunnerState]:
        """Of the monitors that the repair has changed. To them, the time since then is a gap."""
        states = {}
        for runner in monitors.runners:
            if repair in runner.state.repairs:
                runner.state.repairs.remove(repair)
            elif self._has_changed(runner, repair):
                before = (self.monitors or {}).get(runner.name)
                if before and self.open_day is not None and self.open_day != open_day:
                    # Otherwise that day's rows would be taken for a part of the present day.
                    earlier = monitors.detached(runner.name, before)
                    earlier.on_day_end(self.open_day, Output.detached())
                    before = earlier.save()
                states[runner.name] = runner.save()
                states[runner.name].saved = runner.monitor.without_repair(repair, before)
        return states

    def _has_changed(self, runner: Runner, repair: Repair) -> bool:
        if self.monitors is not None:
            return runner.name in self.monitors
        heeds_repairs = type(runner.monitor).on_repair is not Monitor.on_repair
        return heeds_repairs and any(s.component == repair.component for s in runner.subjects())


def saved_states(runners: Sequence[Runner]) -> dict[str, bytes | None]:
    return {runner.name: runner.save().saved for runner in runners}


def before_repair(journal: Journal | None, repair: Repair) -> BeforeRepair:
    return _read(journal).get(repair.id) or BeforeRepair()


def keep_before(journal: Journal | None, repair: Repair, before: BeforeRepair | None) -> None:
    """None forgets it."""
    if journal:
        kept = {each: state for each, state in _read(journal).items() if each != repair.id}
        kept |= {repair.id: before} if before else {}
        journal.put(_KEY, pack(dict(list(kept.items())[-_MOST_KEPT:])))


def forget_all(journal: Journal) -> None:
    journal.remove(_KEY)


def _read(journal: Journal | None) -> dict[str, BeforeRepair]:
    stored = journal.get(_KEY) if journal else None
    return unpack(stored, dict[str, BeforeRepair]) if stored else {}
