"""Slow rises added to healthy temperatures, to see what size would be caught and how soon."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, product

import numpy as np

from turbinewatch.alerting.alert import NOT_OF_HEALTH, Alert
from turbinewatch.data import Rows
from turbinewatch.monitors import modelled_signals
from turbinewatch.offline.evaluate.failures import HORIZON, is_healthy
from turbinewatch.offline.evaluate.reference_run import ReferenceRun
from turbinewatch.offline.evaluate.replayed import Episode, Notice, notices_of
from turbinewatch.offline.evaluate.rerun import Rerun
from turbinewatch.sources.logbook import LogEntry
from turbinewatch.times import DAY

# The monitors get this long to settle before the first ramp.
_SETTLING = 7 * DAY
# An alert that the undisturbed run raises this soon after is the same alert, brought forward.
_SAME_ALERT = 7 * DAY
_DAYS_WITH_DATA = 0.75


@dataclass(frozen=True)
class RampPlan:
    """Each ramp goes from 0 to its size over `rise`, is held, and must be caught `within`."""

    sizes_k: tuple[float, ...] = (1.0, 2.0, 5.0)
    rise: int = 30 * DAY
    within: int = 60 * DAY
    # The time between one start and the next, on each turbine and target.
    every: int = 30 * DAY
    # For each size. Past it, a seeded sample of the places is used.
    most_trials: int | None = None
    # None: every target.
    signals: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Trial:
    turbine: str
    signal: str
    start: int
    size_k: float
    # None if it was missed.
    days_to_alert: float | None
    # The undisturbed run was in alert on the same component for some of the time.
    masked: bool


@dataclass(frozen=True)
class RampSummary:
    """`signal` is None for all targets together. The median is over the ramps caught."""

    size_k: float
    signal: str | None
    trials: int
    caught: int
    median_days: float | None
    missed_while_in_alert: int


@dataclass(frozen=True, order=True)
class Place:
    turbine: str
    start: int
    signal: str


def inject_ramps(
    reference: ReferenceRun,
    entries: Sequence[LogEntry] = (),
    plan: RampPlan | None = None,
    horizon: int = HORIZON,
    progress: Callable[[float], None] = lambda _: None,
) -> list[Trial]:
    """One ramp at a time, on a component that the log calls healthy for the whole trial."""
    plan = plan or RampPlan()
    places = sorted(ramp_places(reference, entries, plan, horizon), key=lambda place: place.signal)
    if plan.most_trials is not None and len(places) > plan.most_trials:
        # One from each stretch of the list, so that every target and turbine gets its share.
        random, stretches = np.random.default_rng(0), np.arange(len(places))
        places = [places[random.choice(s)] for s in np.array_split(stretches, plan.most_trials)]
    trials = []
    for turbine, on_turbine in groupby(sorted(places), key=lambda place: place.turbine):
        for trial in _trials(reference, turbine, list(on_turbine), plan):
            trials.append(trial)
            progress(len(trials) / (len(places) * len(plan.sizes_k)))
    return trials


def summarise(trials: Sequence[Trial]) -> list[RampSummary]:
    """For each size: all targets together, then each target."""
    summary = []
    for size in sorted({trial.size_k for trial in trials}):
        for signal in (None, *sorted({trial.signal for trial in trials})):
            group = [t for t in trials if t.size_k == size and signal in (None, t.signal)]
            days = [t.days_to_alert for t in group if t.days_to_alert is not None]
            median = float(np.median(days)) if days else None
            masked = sum(t.masked and t.days_to_alert is None for t in group)
            summary.append(RampSummary(size, signal, len(group), len(days), median, masked))
    return summary


def ramp_places(
    reference: ReferenceRun, entries: Sequence[LogEntry], plan: RampPlan, horizon: int
) -> Iterator[Place]:
    for turbine, rows in reference.rows.items():
        settings = reference.config.settings(turbine)
        modelled = modelled_signals(settings, plan.signals or rows.columns)
        for signal in (name for name in modelled if settings.unit_of(name) == "°C"):
            part = turbine, settings.component(signal)
            days = np.unique(rows.times[np.isfinite(rows.column(signal))] // DAY) * DAY
            if not len(days) or part[1] not in reference.replayed.watched[turbine]:
                continue
            logged = [entry for entry in entries if (entry.turbine, entry.component) == part]
            first = int(rows.times[0]) // DAY * DAY + _SETTLING
            for start in range(first, int(days[-1]) + DAY - plan.within + 1, plan.every):
                span = np.arange(start, start + plan.within, DAY)
                covered = np.isin(span // DAY * DAY, days).mean() >= _DAYS_WITH_DATA
                if covered and is_healthy(span, logged, horizon).all():
                    yield Place(turbine, start, signal)


def _trials(
    reference: ReferenceRun, turbine: str, places: list[Place], plan: RampPlan
) -> Iterator[Trial]:
    rows, rerun = reference.rows[turbine], Rerun(reference, turbine)
    undisturbed, done = rerun.engine(), 0
    for start, starting in groupby(places, key=lambda place: place.start):
        first, last = np.searchsorted(rows.times, [start, start + plan.within]).tolist()
        for _ in rerun.feed(undisturbed, rows.take(slice(done, first))):
            pass
        saved, done = undisturbed.save(), first
        during = rows.take(slice(first, last))
        for place, size_k in product(starting, plan.sizes_k):
            yield _trial(reference, rerun, saved, during, place, size_k, plan)


def _trial(
    reference: ReferenceRun,
    rerun: Rerun,
    saved: bytes,
    rows: Rows,
    place: Place,
    size_k: float,
    plan: RampPlan,
) -> Trial:
    part = place.turbine, reference.config.settings(place.turbine).component(place.signal)

    def is_on_target(alert: Alert | Episode) -> bool:
        is_of_health = alert.kind not in NOT_OF_HEALTH
        return is_of_health and (alert.turbine, alert.component) == part

    usual = list(filter(is_on_target, reference.replayed.episodes))
    ramp = size_k * np.minimum((rows.times - place.start) / plan.rise, 1)
    ramped = Rows(rows.times, rows.columns | {place.signal: rows.column(place.signal) + ramp})
    engine, days = rerun.engine(saved), None
    for transition in rerun.feed(engine, ramped, flush=True):
        if transition.change == "updated" or not is_on_target(transition.alert):
            continue
        notices = (notice for notice in notices_of(transition.alert) if notice.time > place.start)
        if caught := next((each for each in notices if _is_news(each, usual, place)), None):
            days = (caught.time - place.start) / DAY
            break
    masked = _overlap(usual, place.start, place.start + plan.within)
    return Trial(place.turbine, place.signal, place.start, size_k, days, masked)


def _is_news(notice: Notice, usual: Sequence[Episode], place: Place) -> bool:
    """Whether the undisturbed run had no alert then, or gave no such notice of this signal."""
    until = notice.time + _SAME_ALERT
    own = {subject for subject in notice.subjects if subject.endswith(f".{place.signal}")}
    told = (n for episode in usual for n in episode.notices if place.start < n.time <= until)
    is_untold = bool(own) and not any(own & each.subjects for each in told)
    return is_untold or not _overlap(usual, notice.time, until)


def _overlap(episodes: Sequence[Episode], start: int, end: int) -> bool:
    return any(episode.start <= end and episode.end > start for episode in episodes)
