"""A replay's warnings, held against a log of failures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from turbinewatch.alerting.alert import NOT_OF_HEALTH
from turbinewatch.data import Mask, Times
from turbinewatch.offline.evaluate.care import Care, Event, care_score
from turbinewatch.offline.evaluate.replayed import Episode, Replayed, in_alert
from turbinewatch.periods import rows_by_period
from turbinewatch.sources.logbook import LogEntry
from turbinewatch.times import DAY, WINDOW

HORIZON = 60 * DAY
# Work on a failure goes on for a while. Entries and alerts in this time belong to it.
AFTERMATH = 14 * DAY
# An alert may close this long before the entry is made, as when the turbine has already stopped.
_LOGGING_DELAY = 7 * DAY
# A CARE event includes this much healthy time before it, so that a detector which is always in
# alert scores badly.
_LEAD_IN = 14 * DAY
_FEWEST_PERIODS = 144
_YEAR = 365.25 * DAY


@dataclass(frozen=True)
class FailureOutcome:
    """`warning` is the earliest true one; None is a miss."""

    failure: LogEntry
    warning: Episode | None

    @property
    def lead_days(self) -> float | None:
        return (self.failure.time - self.warning.start) / DAY if self.warning else None


@dataclass(frozen=True)
class Evaluation:
    outcomes: list[FailureOutcome]
    # Entries of components that nothing watched, or with no data in the time before them.
    unscored: list[LogEntry]
    false_alerts: list[Episode]
    turbine_years: float
    # None if no time was healthy.
    healthy_share_in_alert: float | None
    care: Care | None
    # Each as the rest of its alert, from the spread on.
    false_spreads: list[Episode]

    @property
    def misses(self) -> int:
        return sum(outcome.warning is None for outcome in self.outcomes)

    @property
    def false_alerts_per_turbine_year(self) -> float:
        return len(self.false_alerts) / self.turbine_years


def score(replayed: Replayed, entries: Iterable[LogEntry], horizon: int = HORIZON) -> Evaluation:
    """A true warning is on the failed component, and began or spread in `horizon` or lasted."""
    log = sorted(entries, key=lambda entry: entry.time)

    def is_false(episode: Episode) -> bool:
        return not any(_explains(entry, episode, horizon) for entry in log)

    failures, unscored = _failures(replayed, log, horizon)
    events: list[Event] = []
    days = healthy_periods = alerted_periods = 0
    for turbine, periods in replayed.periods.items():
        episodes = [episode for episode in replayed.episodes if episode.turbine == turbine]
        logged = [
            e for e in log if e.turbine == turbine and e.components & {*replayed.watched[turbine]}
        ]
        # Whole days, since an alert stays open through the rows that a filtered export lacks.
        day_starts = np.unique(periods // DAY) * DAY
        clock = (day_starts[:, None] + np.arange(0, DAY, WINDOW)).ravel()
        healthy = clock[is_healthy(clock, logged, horizon)]
        days += len(day_starts)
        healthy_periods += len(healthy)
        alerted_periods += int(in_alert(episodes, healthy).sum())
        events += _normal_events(periods[is_healthy(periods, logged, horizon)], episodes, horizon)
    events += [_fault_event(replayed, failure, horizon) for failure in failures]
    return Evaluation(
        [_outcome(replayed, failure, horizon) for failure in failures],
        unscored,
        list(filter(is_false, replayed.episodes)),
        days * DAY / _YEAR,
        alerted_periods / healthy_periods if healthy_periods else None,
        care_score(events),
        [spread for e in replayed.episodes for spread in _spreads(e) if is_false(spread)],
    )


def is_healthy(times: Times, entries: Iterable[LogEntry], horizon: int) -> Mask:
    healthy = np.ones(len(times), np.bool_)
    for entry in entries:
        healthy &= (times < entry.time - horizon) | (times >= entry.time + AFTERMATH)
    return healthy


def _failures(
    replayed: Replayed, log: Sequence[LogEntry], horizon: int
) -> tuple[list[LogEntry], list[LogEntry]]:
    failures, unscored = [], []
    latest: dict[tuple[str, str], int] = {}
    for entry in log:
        part = entry.turbine, entry.component
        if part in latest and entry.time - latest[part] < AFTERMATH:
            continue
        latest[part] = entry.time
        periods = replayed.periods.get(entry.turbine, np.empty(0, np.int64))
        had_data = ((entry.time - horizon <= periods) & (periods < entry.time)).any()
        if had_data and entry.components & {*replayed.watched[entry.turbine]}:
            failures.append(entry)
        else:
            unscored.append(entry)
    return failures, unscored


def _explains(entry: LogEntry, episode: Episode, horizon: int) -> bool:
    return (
        entry.turbine == episode.turbine
        and episode.component in entry.components
        and episode.start < entry.time + AFTERMATH
        # An alert that began before the horizon counts only if it lasted until near the failure.
        and (episode.start >= entry.time - horizon or episode.end > entry.time - _LOGGING_DELAY)
    )


def _spreads(episode: Episode) -> list[Episode]:
    """A spread is a warning of its own, which does not make the alert before it a true one."""
    return [replace(episode, start=each.time, summary=each.summary) for each in episode.notices[1:]]


def _warnings_of(replayed: Replayed, failure: LogEntry) -> list[Episode]:
    return [
        episode
        for whole in replayed.episodes
        for episode in (whole, *_spreads(whole))
        if episode.turbine == failure.turbine
        and episode.component in failure.components
        and episode.kind not in NOT_OF_HEALTH
        and episode.start < failure.time
    ]


def _outcome(replayed: Replayed, failure: LogEntry, horizon: int) -> FailureOutcome:
    timely = [e for e in _warnings_of(replayed, failure) if _explains(failure, e, horizon)]
    return FailureOutcome(failure, min(timely, key=lambda episode: episode.start, default=None))


def _fault_event(replayed: Replayed, failure: LogEntry, horizon: int) -> Event:
    periods, onset = replayed.periods[failure.turbine], failure.time - horizon
    periods = periods[(onset - _LEAD_IN <= periods) & (periods < failure.time)]
    return Event(in_alert(_warnings_of(replayed, failure), periods), periods >= onset)


def _normal_events(healthy: Times, episodes: Sequence[Episode], length: int) -> Iterator[Event]:
    for piece in rows_by_period((healthy - healthy[:1]) // length):
        if len(piece) >= _FEWEST_PERIODS:
            yield Event(in_alert(episodes, healthy[piece]), np.zeros(len(piece), np.bool_))
