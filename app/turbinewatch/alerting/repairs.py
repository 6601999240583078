"""What a repair takes from the alerting layer, kept so that it can be put back."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from turbinewatch.alerting.alert import NOT_OF_HEALTH
from turbinewatch.alerting.findings import Verdict
from turbinewatch.alerting.incidents import Incident
from turbinewatch.alerting.scores import Repaired, Subject
from turbinewatch.alerting.thresholds import Thresholds, cause_of
from turbinewatch.alerting.window import RuleWindow
from turbinewatch.data import Repair
from turbinewatch.packing import pack, unpack

if TYPE_CHECKING:
    from turbinewatch.alerting.layer import AlertingState

# Neither is measured against a baseline, so neither says that one would be learned on a fault.
_WITHOUT_BASELINE = (*NOT_OF_HEALTH, "limit", None)


def has_fault_after(repair: Repair, thresholds: Thresholds, subjects: Collection[Subject]) -> bool:
    """Whether a rule is raised on the repaired component, for trouble that began afterwards."""
    return any(
        window.severity and window.decision.since > repair.time
        for subject in subjects
        if subject.component == repair.component
        for rule in subject.rules
        if rule.kind not in _WITHOUT_BASELINE
        and (window := thresholds.windows.get(subject.name, {}).get(rule.name))
    )


@dataclass(slots=True)
class ComponentWatch:
    """How a component's rules and alerts stood. The tables are by subject."""

    windows: dict[str, dict[str, RuleWindow]] = field(default_factory=dict)
    scored_at: dict[str, int] = field(default_factory=dict)
    void_until: dict[str, int] = field(default_factory=dict)
    incidents: list[Incident] = field(default_factory=list)

    @staticmethod
    def of(state: "AlertingState", component: str) -> "ComponentWatch":
        watch = ComponentWatch(
            {
                name: {rule: each for rule, each in own.items() if each.component == component}
                for name, own in state.thresholds.windows.items()
            },
            {
                n: c.scored_at
                for n, c in state.coverage.subjects.items()
                if c.component == component
            },
            state.thresholds.void_until,
            [each for each in state.incidents.open if each.alert.component == component],
        )
        return unpack(pack(watch), ComponentWatch)

    def drop_unended(self, state: "AlertingState") -> None:
        """What is still raised after the repair goes on by itself, and may recover meanwhile."""
        for name, rule in list(_raised(state.thresholds.windows)):
            self.windows.get(name, {}).pop(rule, None)

    def restore(
        self, state: "AlertingState", subjects: Mapping[str, Subject], times: Collection[int]
    ) -> None:
        """Forget the repairs of these times. Decisions that were made since then stand."""
        thresholds = state.thresholds
        state.held = [
            item
            for item in state.held
            if not (isinstance(item, Repaired) and item.subject in subjects)
            or item.repaired_at not in times
        ]
        for name, subject in subjects.items():
            thresholds.repairs[name] = [
                t for t in thresholds.repairs.get(name, ()) if t not in times
            ]
            standing = max(thresholds.repairs[name], default=0)
            thresholds.void_until[name] = max(standing, self.void_until.get(name, 0))
            if known := state.coverage.subjects.get(name):
                known.repaired_at = 0
                known.scored_at = max(known.scored_at, self.scored_at.get(name, 0))
            windows = thresholds.windows.setdefault(name, {})
            for rule in subject.rules:
                earlier, present = self.windows.get(name, {}).get(rule.name), windows.get(rule.name)
                if earlier and not (present and present.severity):
                    since = present.recent.after(earlier.recent.scored_at).scores if present else []
                    earlier.recent.scores += since
                    windows[rule.name] = earlier

    def raise_again(self, state: "AlertingState", time: int) -> Iterator[Verdict]:
        """The findings of the restored rules. An alert that a person had closed stays closed."""
        incidents = state.incidents
        raised = {cause_of(*each) for each in _raised(state.thresholds.windows)}
        for incident in self.incidents:
            findings = incident.findings.items()
            ended = {c: f for c, f in findings if c in raised and not incidents.holds(c)}
            if ended and incident.accepted:
                incident.findings = dict(ended)
                incidents.keep_closed(incident)
            yield from (Verdict(time, cause, finding) for cause, finding in ended.items())


def _raised(windows: Mapping[str, Mapping[str, RuleWindow]]) -> Iterator[tuple[str, str]]:
    return ((name, rule) for name, own in windows.items() for rule in own if own[rule].severity)
