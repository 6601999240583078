"""What monitors tell the alerting layer: what they watch, their scores, and why there are none."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from turbinewatch.alerting.rules import Rule

# A component and a kind of alert, which have one open alert at most.
AlertKey = tuple[str, str | None]


def check_of(signal: str) -> AlertKey:
    """Stands among the alerts that await the peers, for a check of the signal that does so."""
    return signal, "check"


class Unready(NamedTuple):
    """Why a subject has no usable model or baseline."""

    state: Literal["learning", "stale"]
    reason: str


@dataclass(frozen=True, slots=True)
class Subject:
    """One thing that a monitor judges: a signal or a mode of a component."""

    # Starts with the monitor's name. An alert ends as `unwatched` when this name disappears.
    name: str
    component: str
    # How a sentence names it: `Gearbox bearing`.
    label: str
    # Only the rules that it can be scored for with the models that are there. It counts as watched
    # only while the first of them gets scores.
    rules: tuple[Rule, ...] = ()
    # The frame channels that it is judged from; none means SCADA rows.
    channels: tuple[str, ...] = ()
    # The name of the model that it needs, and the version in use, if there is one.
    model: str = ""
    version: str = ""
    unready: Unready | None = None
    # Whether its component's state depends on it. An additional method, or a check of a sensor, can
    # raise alerts but cannot make a component `ok` or `unknown`.
    essential: bool = True
    # The smallest faults that it can show, as its spec's `detects` takes them.
    sensitivity: tuple[float | None, ...] | None = None
    # The one SCADA signal that it is about, if any.
    signal: str = ""
    # The indicators to plot for its `coverage` alert.
    indicators: tuple[str, ...] = ()
    # Signals that another monitor checks. Its scores wait for that check, and do not count if
    # the signal is found wrong.
    rests_on: tuple[str, ...] = ()
    # If so, they wait only from midnight, as for any peers, and not on the day of a mere doubt.
    is_urgent: bool = False
    # Its model has not seen a year. The engine sets this.
    is_provisional: bool = False

    @property
    def alert_keys(self) -> set[AlertKey]:
        return {(self.component, rule.kind) for rule in self.rules}

    @property
    def waits_for(self) -> set[AlertKey]:
        checks = ((s, "sensor") if self.is_urgent else check_of(s) for s in self.rests_on)
        return self.alert_keys.union(checks)

    @property
    def is_expected(self) -> bool:
        """Whether an operator relies on its being watched, so that a gap raises an alert."""
        return self.essential and bool(self.version or not self.model)


class Score(Struct, array_like=True, frozen=True, tag=True):
    """One measurement of a subject, for the rules that read `measure`."""

    # The end of the time that it stands for, and the length of that time.
    time: int
    span: int
    subject: str
    measure: str
    value: float
    # The standard deviation that healthy data shows. Rules' levels are multiples of it.
    scatter: float = 0.0
    # How far the value may be off. That counts against raising an alert, and against clearing it.
    uncertainty: float = 0.0
    # Plain JSON for the evidence. `since` is the monitor's own estimate of the onset, in data time.
    # If a score has no facts, those of an earlier score are used.
    facts: dict[str, Any] | None = None


class Obstacle(NamedTuple):
    """Why something could not be scored, in words that can follow "is not judged:"."""

    reason: str
    # Normal operation explains it, so it raises no alert however long it lasts.
    is_explained: bool = False


STOPPED = Obstacle("the turbine is not in normal production", is_explained=True)
NO_BASELINE = Obstacle("it has no baseline yet", is_explained=True)


class Period(NamedTuple):
    """A stretch of data in which a subject was scored throughout, or met one obstacle."""

    subject: str
    start: int
    end: int
    obstacle: Obstacle | None = None


class Trust(NamedTuple):
    """From `since` on, a signal's readings are wrong, or are sound again."""

    signal: str
    since: int
    is_sound: bool


class Repaired(Struct, array_like=True, frozen=True, tag=True):
    """The subject's component was worked on at `repaired_at`, which became known at `time`."""

    time: int
    subject: str
    repaired_at: int
    # The subject needs a new baseline, so even what was scored after the repair is void.
    needs_baseline: bool
    reason: str = "repaired"


class Gone(Struct, array_like=True, frozen=True, tag=True):
    """The subject has not been scored for so long that its alerts end as `unwatched`."""

    time: int
    subject: str


class JudgedDay(Struct, array_like=True, frozen=True, tag=True):
    """By this time the monitor has reported another 24 hours of the subject's data as judged."""

    time: int
    subject: str


Report = Score | Period | Repaired | Trust
# What the layer takes in order of time, after any scores that wait for the peers.
InOrder = Score | Repaired | Gone | JudgedDay
