"""Chooses the lasting rule's parameters on two turbines, and reports them on the third.

The monitor runs once. Each setting is then applied to its scores by the alerting layer's own
windows, and ramps are added to the scores, which is what makes a hundred settings affordable.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from turbinewatch.alerting.rules import Level, Rule
from turbinewatch.alerting.scores import Score
from turbinewatch.alerting.window import RuleWindow
from turbinewatch.monitors.temperature.spec import WARM
from turbinewatch.offline.evaluate.failures import HORIZON
from turbinewatch.offline.evaluate.ramps import ramp_places
from turbinewatch.offline.evaluate.replayed import STILL_OPEN, Episode
from turbinewatch.signals import component_of
from turbinewatch.times import DAY
from validation.temperature_runs import (
    ALL,
    BACKWARD,
    FIVE,
    FORWARD,
    RAMPS,
    Tally,
    measured,
    recorded_run,
    replaced_later,
    tally,
)

# What the aims allow, as false warnings a turbine-year, healthy time warned, and ramps missed.
_ALLOWED_RATE, _ALLOWED_SHARE, _ALLOWED_MISSES = {FIVE: 1.5, ALL: 2.5}, 0.1, 0.2
_KINDS = {FIVE: ("steady", "greased"), ALL: ("phase",)}


class Setting(NamedTuple):
    days: int
    share: float
    scatters: float
    floor_c: float

    def apply(self, rule: Rule) -> Rule:
        """To a subject's own copy of the rule, which the turbine's budget has scaled."""
        times = self.scatters / DEFAULT.scatters, self.floor_c / DEFAULT.floor_c
        warning, clear = (
            Level(*np.multiply(x, times).tolist()) for x in (rule.levels["warning"], rule.clear)
        )
        window = self.days * DAY
        return replace(
            rule, window=window, least=window * 3 // 4, statistic=self.share,
            levels={"warning": warning}, clear=clear,
        )  # fmt: skip


DEFAULT = Setting(WARM.window // DAY, WARM.statistic, *WARM.levels["warning"])
GRID = [
    Setting(*values)
    for values in product((21, 28, 35), (0.65, 0.75, 0.85), (0.6, 0.8, 1.0, 1.2), (0.75, 1.0, 1.25))
]


@dataclass
class Outcome:
    """Of one setting, by `FIVE` and `ALL`, and by kind of ramp as caught and tried."""

    tallies: dict
    ramps: dict

    @staticmethod
    def total(outcomes: list["Outcome"]) -> "Outcome":
        tallies = {c: sum((o.tallies[c] for o in outcomes), Tally()) for c in (FIVE, ALL)}
        return Outcome(tallies, {k: sum(o.ramps[k] for o in outcomes) for k in RAMPS})

    @property
    def cost(self) -> float:
        """The mean share of each aim's allowance that is used."""
        used = [t.rate / _ALLOWED_RATE[config] for config, t in self.tallies.items()]
        used += [t.share / _ALLOWED_SHARE for t in self.tallies.values()]
        used += [(1 - caught / tried) / _ALLOWED_MISSES for caught, tried in self.ramps.values()]
        return float(np.mean(used))

    def __str__(self) -> str:
        five, every = self.tallies.values()
        ramps = ", ".join(
            f"{kind} {caught}/{tried}" for kind, (caught, tried) in self.ramps.items()
        )
        rates = f"{five.rate:.2f} and {every.rate:.2f} false a year"
        return f"{rates}, {five.share:.0%} and {every.share:.0%} of time, {ramps}"


def _spans(rule: Rule, scores: list[Score]) -> Iterator[tuple[int, int]]:
    window, start = RuleWindow(""), None
    for score in scores:
        window.add(score, rule)
        if window.severity and start is None:
            start = score.time
        elif start and not window.severity:
            yield start, score.time
            start = None
    if start:
        yield start, STILL_OPEN


def _episodes(turbine: str, series: dict) -> list[Episode]:
    spans = defaultdict(list)
    for (signal, _), (rule, scores) in series.items():
        spans[component_of(signal)] += _spans(rule, scores)
    episodes: list[Episode] = []
    for component, own in spans.items():
        for start, end in sorted(own):
            if episodes and episodes[-1].component == component and start <= episodes[-1].end:
                episodes[-1] = replace(episodes[-1], end=max(end, episodes[-1].end))
            else:
                episodes.append(Episode(turbine, component, "temperature", start, end, ""))
    return episodes


def _is_caught(place, plan, series: dict, episodes: list[Episode]) -> bool:
    starts = []
    for (signal, _), (rule, scores) in series.items():
        if signal == place.signal:
            ramped = [
                msgspec.structs.replace(s, value=s.value + plan.sizes_k[0] * min(max(age, 0), 1))
                for s in scores
                if -rule.window < s.time - place.start <= plan.within
                for age in [(s.time - DAY / 2 - place.start) / plan.rise]
            ]
            starts += [start for start, _ in _spans(rule, ramped) if start > place.start]
    own = [e for e in episodes if e.component == component_of(place.signal)]
    return bool(starts) and not any(e.start - 7 * DAY <= min(starts) < e.end for e in own)


def outcomes(data: Path) -> dict[tuple[Setting, str], Outcome]:
    """By setting and turbine, over both directions of time."""
    log = measured(data, "edp")[1]
    found = defaultdict(lambda: Outcome(defaultdict(Tally), defaultdict(lambda: np.zeros(2, int))))
    for split, config in product((FORWARD, BACKWARD), (FIVE, ALL)):
        run, recorded = recorded_run(data, split, config)
        left_out = replaced_later(split, log)
        places = {k: list(ramp_places(run, log, RAMPS[k], HORIZON)) for k in _KINDS[config]}
        for setting, turbine in product(GRID, run.rows):
            series = {
                (signal, name): (setting.apply(rule), scores)
                for (owner, signal, name), (rule, scores) in recorded.items()
                if owner == turbine
            }
            episodes, outcome = _episodes(turbine, series), found[setting, turbine]
            replayed = replace(run.replayed, episodes=episodes)
            outcome.tallies[config] += tally(replayed, log, turbine, left_out)
            for kind, own in places.items():
                for place in own:
                    part = place.turbine, component_of(place.signal)
                    if place.turbine == turbine and part not in left_out:
                        outcome.ramps[kind] += _is_caught(place, RAMPS[kind], series, episodes), 1
    return found


def choice(data: Path) -> Iterator[tuple[str, bool]]:
    found, turbines = outcomes(data), list(measured(data, "edp")[0])

    def costs(on: list[str]) -> dict[Setting, float]:
        return {s: Outcome.total([found[s, turbine] for turbine in on]).cost for s in GRID}

    held_out = []
    for turbine in turbines:
        cost = costs([other for other in turbines if other != turbine])
        # With its neighbours on the grid, so that a plateau beats a lucky point.
        best = min(GRID, key=lambda s: np.mean([cost[other] for other in _neighbours(s)]))
        held_out.append(Outcome.total([found[best, turbine]]))
        yield f"{turbine}, chosen on the others as {tuple(best)}: {held_out[-1]}", True
        yield f"{turbine}, by the defaults: {Outcome.total([found[DEFAULT, turbine]])}", True
    yield f"Held out, together: {Outcome.total(held_out)}", True
    yield f"Defaults, together: {Outcome.total([found[DEFAULT, t] for t in turbines])}", True
    cost = costs(turbines)
    for setting in _neighbours(DEFAULT):
        outcome = Outcome.total([found[setting, turbine] for turbine in turbines])
        yield f"  {tuple(setting)} costs {cost[setting]:.2f}: {outcome}", True
    least = min(cost.values())
    near = sum(each <= 1.25 * least for each in cost.values())
    text = f"{near} of {len(GRID)} settings cost within a quarter of the least, {least:.2f}"
    yield text, cost[DEFAULT] <= 1.25 * least


def _neighbours(setting: Setting) -> list[Setting]:
    """The setting, and those that are one step from it in one parameter."""
    axes = [sorted(set(values)) for values in zip(*GRID, strict=True)]
    places = {s: np.array([axis.index(v) for axis, v in zip(axes, s, strict=True)]) for s in GRID}
    return [other for other in GRID if np.abs(places[other] - places[setting]).sum() <= 1]
