"""From one turbine's history: for how long each component was watched, and how near to alerting."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinewatch.alerting import hours, statistics
from turbinewatch.alerting.hours import HourState
from turbinewatch.alerting.rules import Rule
from turbinewatch.data import Times
from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.engine.series import INDICATOR, RECORD
from turbinewatch.monitors import subject_title
from turbinewatch.store.history import History
from turbinewatch.times import DAY, HOUR

# A short rule's statistic varies with the load, so its highest value over this span is shown.
_NEARNESS_SPAN = 7 * DAY
_VALUE, _THRESHOLD = map(INDICATOR_FIELDS.index, ("value", "upper"))
_WATCHED = HourState.JUDGED, HourState.STOPPED
_NOT_COUNTED = -1
Tally = Counter[HourState]


@dataclass(frozen=True)
class Watching:
    turbine: str
    # The part of the period in which it was in the fleet.
    since: int
    until: int
    # Hours, by component.
    tallies: dict[str, Tally]


class Near(NamedTuple):
    ratio: float
    turbine: str
    component: str
    title: str
    unit: str
    value: float
    threshold: float


def watched_share(tally: Tally) -> float:
    return sum(tally[state] for state in _WATCHED) / tally.total()


def watching(
    history: History, turbine: str, since: int, until: int, present: Collection[str]
) -> Watching:
    """A subject that is not among the turbine's `present` ones counts until its last record."""
    hours_of_period = np.arange(since // HOUR, (until + HOUR - 1) // HOUR)
    worst: dict[str, NDArray[np.int8]] = {}
    for name in history.names(RECORD + hours.PREFIX):
        component, subject = hours.split(name)
        series = RECORD + hours.PREFIX + name
        states = _states(history, series, hours_of_period, is_present=subject in present)
        overruled = history.read(RECORD + hours.OVERRULED + subject, since // HOUR * HOUR, until)
        is_overruled = np.isin(hours_of_period, overruled.times // HOUR)
        states[is_overruled & np.isin(states, _WATCHED)] = HourState.NOT_JUDGED
        if (states != _NOT_COUNTED).any():
            worst[component] = np.maximum(worst.get(component, states), states)
    tallies = {
        component: Counter({state: int(np.count_nonzero(states == state)) for state in HourState})
        for component, states in worst.items()
    }
    starts = (int(hours_of_period[states != _NOT_COUNTED][0]) * HOUR for states in worst.values())
    return Watching(turbine, max(since, min(starts, default=since)), until, tallies)


def _states(history: History, series: str, wanted: Times, *, is_present: bool) -> NDArray[np.int8]:
    """One subject's state in each of these hours. It counts from its first record on."""
    first_day, last_day = int(wanted[0]) // 24, int(wanted[-1]) // 24
    table, days = history.read(series, first_day * DAY, (last_day + 1) * DAY), history.days(series)
    recorded = table.times // HOUR
    # Whole days were read, so the list of days tells of any record before or after these.
    has_begun = (wanted >= recorded.min(initial=wanted[-1] + 1)) | any(d < first_day for d in days)
    goes_on = (wanted <= recorded.max(initial=-1)) | any(d > last_day for d in days) | is_present
    states = np.where(has_begun & goes_on, HourState.NO_DATA, _NOT_COUNTED).astype(np.int8)
    states[np.isin(wanted, recorded)] = table.values[np.isin(recorded, wanted), 0]
    return states


def nearness(
    history: History, turbine: str, since: int, until: int, rules: Mapping[str, Rule]
) -> Iterator[Near]:
    """For each component, the rule that came nearest to its threshold in the period's last week."""
    components = {s: c for c, s in map(hours.split, history.names(RECORD + hours.PREFIX))}
    found: defaultdict[str, list[Near]] = defaultdict(list)
    for indicator in history.names(INDICATOR + statistics.PREFIX):
        name, subject = statistics.rule_and_subject(indicator)
        rule = rules.get(name)
        if not (subject in components and rule and rule.warning_level):
            continue
        series = INDICATOR + statistics.PREFIX + indicator
        table = history.read(series, max(until - _NEARNESS_SPAN, since), until)
        pairs = table.values[:, [_VALUE, _THRESHOLD]].tolist() if len(table) else []
        if ratios := [(value / level, value, level) for value, level in pairs if level > 0]:
            (ratio, value, level), component = max(ratios), components[subject]
            title = f"{subject_title(subject)}: {rule.measure_words}"
            found[component].append(Near(ratio, turbine, component, title, rule.unit, value, level))
    return map(max, found.values())
