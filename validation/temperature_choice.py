"""The lasting rule beside river's change detectors, each set on two turbines and tried on a third.

The monitor runs once. Each detector is then applied to its daily scores, and ramps are added to
those scores, which is what makes so many settings affordable.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

from msgspec import structs
from river import drift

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
    RAMPS,
    WITH_LOG,
    Tally,
    measured,
    recorded_run,
    replaced_later,
    tally,
)

Spans = Iterator[tuple[int, int]]


class Lasting(NamedTuple):
    days: int
    share: float
    # Of the thresholds.
    scale: float

    def spans(self, rule: Rule, scores: list[Score]) -> Spans:
        warning, clear = (
            Level(*(self.scale * x for x in level))
            for level in (rule.levels["warning"], rule.clear)
        )
        length = self.days * DAY
        rule = replace(
            rule, window=length, least=length * 3 // 4, statistic=self.share,
            levels={"warning": warning}, clear=clear,
        )  # fmt: skip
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


def _in_thresholds(score: Score, rule: Rule) -> float:
    return (score.value - score.uncertainty) / rule.threshold(score.scatter)


class PageHinkley(NamedTuple):
    delta: float
    threshold: float

    def spans(self, rule: Rule, scores: list[Score]) -> Spans:
        """A detector marks only a moment, so its warning lasts for the rule's time to recover."""
        detector = drift.PageHinkley(7, self.delta, self.threshold, mode="up")
        for score in scores:
            detector.update(_in_thresholds(score, rule))
            if detector.drift_detected:
                yield score.time, score.time + rule.recovery


class Adwin(NamedTuple):
    delta: float
    # Of the values, since part of its bound is in their unit.
    scale: float

    def spans(self, rule: Rule, scores: list[Score]) -> Spans:
        detector = drift.ADWIN(self.delta, clock=1)
        for score in scores:
            before = detector.estimation
            detector.update(self.scale * _in_thresholds(score, rule))
            if detector.drift_detected and detector.estimation > before:
                yield score.time, score.time + rule.recovery


DEFAULT = Lasting(WARM.window // DAY, WARM.statistic, 1.0)
GRIDS = {
    Lasting: ((21, 28, 35), (0.65, 0.75, 0.85), (0.8, 1.0, 1.25)),
    PageHinkley: ((0.1, 0.25, 0.5, 1.0), (5, 10, 15, 20, 30, 50, 100)),
    Adwin: ((0.1, 1e-3, 1e-6), (0.25, 0.5, 1, 2, 4, 16)),
}


def _episodes(turbine: str, spans: dict[str, list[tuple[int, int]]]) -> list[Episode]:
    episodes: list[Episode] = []
    for part, start, end in sorted((component_of(s), *x) for s in spans for x in spans[s]):
        if episodes and episodes[-1].component == part and start <= episodes[-1].end:
            episodes[-1] = replace(episodes[-1], end=max(end, episodes[-1].end))
        else:
            episodes.append(Episode(turbine, part, "temperature", start, end, ""))
    return episodes


def _is_caught(setting, place, plan, series: list, usual: list[tuple[int, int]]) -> bool:
    """By a warning on a signal that would otherwise have had none."""
    for rule, scores in series:
        ramped = [
            structs.replace(s, value=s.value + plan.sizes_k[0] * min(age, 1)) if age > 0 else s
            for s in scores
            if s.time <= place.start + plan.within
            for age in [(s.time - DAY / 2 - place.start) / plan.rise]
        ]
        for time, _ in setting.spans(rule, ramped):
            if time > place.start and not any(a - 7 * DAY <= time < b for a, b in usual):
                return True
    return False


def outcomes(data: Path, settings: list) -> tuple[dict, dict]:
    """By setting and turbine, in both directions of time: a `Tally`, and the ramps' results."""
    log, tallies, ramps = measured(data, "edp")[1], defaultdict(Tally), defaultdict(Counter)
    for split in (WITH_LOG, BACKWARD):
        run, recorded = recorded_run(data, split, ALL)
        left_out = replaced_later(split, log)
        past = [entry for entry in log if entry.time < split.running[1]]
        series = {turbine: defaultdict(list) for turbine in run.rows}
        for (turbine, signal, _), each in recorded.items():
            series[turbine][signal].append(each)
        places = [
            (kind, place)
            for kind, plan in RAMPS.items()
            for place in ramp_places(run, log, plan, HORIZON)
            if (place.turbine, component_of(place.signal)) not in left_out
        ]
        for setting, (turbine, own) in product(settings, series.items()):
            spans = {s: [x for each in own[s] for x in setting.spans(*each)] for s in own}
            replayed = replace(run.replayed, episodes=_episodes(turbine, spans))
            tallies[setting, turbine] += tally(replayed, past, turbine, left_out)
            for kind, place in places:
                if place.turbine == turbine:
                    of_signal = own[place.signal], spans[place.signal]
                    is_caught = _is_caught(setting, place, RAMPS[kind], *of_signal)
                    ramps[setting, turbine][kind, is_caught] += 1
    return tallies, ramps


def choice(data: Path) -> Iterator[tuple[str, bool]]:
    """Chosen is what catches most, with no more false warnings than the defaults raise."""
    grids = {kind: [kind(*values) for values in product(*axes)] for kind, axes in GRIDS.items()}
    turbines, held_out = list(measured(data, "edp")[0]), {}
    for kind, grid in grids.items():
        tallies, ramps = outcomes(data, grid)
        if kind is Lasting:
            allowed = {turbine: tallies[DEFAULT, turbine].false for turbine in turbines}
            yield f"Defaults: {_words(tallies, ramps, [(DEFAULT, t) for t in turbines])}", True
        chosen = []
        for turbine in turbines:
            others = [other for other in turbines if other != turbine]
            costs = {
                setting: (
                    max(sum(tallies[setting, t].false - allowed[t] for t in others), 0),
                    sum(ramps[setting, t][ramp, False] for t in others for ramp in RAMPS),
                )
                for setting in grid
            }
            chosen.append((min(costs, key=costs.get), turbine))
            yield f"  {turbine}, by {chosen[-1][0]}: {_words(tallies, ramps, chosen[-1:])}", True
        held_out[kind] = sum(ramps[key][ramp, True] for key in chosen for ramp in RAMPS)
        yield f"{kind.__name__}, held out: {_words(tallies, ramps, chosen)}", True
    yield "The lasting rule catches most", max(held_out, key=held_out.get) is Lasting


def _words(tallies: dict, ramps: dict, keys: list) -> str:
    total, found = sum((tallies[k] for k in keys), Tally()), sum(map(ramps.get, keys), Counter())
    caught = (f"{k} {found[k, True]} of {found[k, True] + found[k, False]}" for k in RAMPS)
    return f"{total}; {', '.join(caught)}"
