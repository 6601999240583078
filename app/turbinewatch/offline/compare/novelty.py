"""The smallest change in the modes that each noise model detects, on a turbine's own data.

As in the paper, every frequency of the test period is lowered by one share, or every S2MAC angle
is raised by one amount.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from turbinewatch.alerting.scores import Score
from turbinewatch.alerting.window import RuleWindow
from turbinewatch.config import Settings
from turbinewatch.data import Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.methods.gp import Scores
from turbinewatch.methods.novelty import moving_average
from turbinewatch.monitors.novelty.baseline import Judgement, Panel
from turbinewatch.monitors.novelty.calibration import LEAST_OBSERVATIONS
from turbinewatch.monitors.novelty.observations import ModalSeries, Observations
from turbinewatch.monitors.novelty.spec import FREQUENCY_NOVELTY, SHAPE_NOVELTY
from turbinewatch.monitors.novelty.tracker import Tracker
from turbinewatch.monitors.novelty.training import learn
from turbinewatch.times import DAY, HOUR, WINDOW

# A quantile of the metric under the threshold means that this share of the time is flagged.
QUANTILES = (0.25, 0.5, 0.75, 0.9)
_NOISE_MODELS = {"heteroscedastic": True, "constant": False}
ALERT_WITHIN = 7 * DAY
_TRAINING_SHARE = 0.75
# In per cent or degrees. No larger change is tried.
_LARGEST_CHANGE = 32.0
_CURVE_POINTS, _SIZES = 21, 8192


@dataclass(frozen=True)
class SmallestChanges:
    """Changes are in per cent, or degrees for shapes; infinite where none is detected."""

    in_degrees: bool
    noise: str
    threshold: float
    # The metric's `QUANTILES`, a row for each change.
    changes: Floats
    curves: Floats
    # For each of `QUANTILES`, and for an alert within `ALERT_WITHIN`.
    smallest: list[float]
    smallest_to_alert: float
    # On the unchanged test period, by indicator.
    scores: dict[str, Scores]


@dataclass(frozen=True)
class Study:
    title: str
    inputs: list[str]
    trained_on: int
    tested_on: int
    test_from: int
    window: int
    results: list[SmallestChanges]


def study(title: str, seen: Observations, settings: Settings, test_from: int | None) -> Study:
    if not len(seen.rows):
        raise InputError(f"{title} has nothing to learn from")
    if test_from is None:
        test_from = int(seen.times[int(_TRAINING_SHARE * len(seen.times))])
    training, test = seen.take(seen.times < test_from), seen.take(seen.times >= test_from)
    results, window = [], settings.novelty.window
    for noise, heteroscedastic in _NOISE_MODELS.items():
        learned = learn(training, settings, heteroscedastic=heteroscedastic)
        if learned is None:
            raise InputError(f"{title} needs {LEAST_OBSERVATIONS} periods to train on")
        normal = learned.normal
        inputs = test.inputs(normal.envelope.names)
        extrapolation = normal.envelope.extrapolation(inputs)
        panels = [(normal.frequencies, test.frequencies)]
        if normal.shapes and normal.reference:
            panels.append((normal.shapes, normal.reference.series(test.modes)))
        for panel, series in panels:
            trial = _ChangeTrial(panel, series, test.times, inputs, extrapolation, window)
            if len(trial.metric(0.0)):
                results.append(trial.sensitivity(noise))
    if not results:
        raise InputError(
            f"{title} needs {window} periods to test on, within the training range; give more "
            "data, an earlier --test-from or a shorter [novelty].window"
        )
    results.sort(key=lambda result: result.in_degrees)
    counts = len(training.rows), len(test.rows)
    return Study(title, normal.envelope.names, *counts, test_from, window, results)


@dataclass(frozen=True)
class _ChangeTrial:
    panel: Panel
    series: Mapping[str, ModalSeries]
    times: Times
    inputs: Floats
    extrapolation: Floats
    window: int

    def sensitivity(self, noise: str) -> SmallestChanges:
        smallest = [_smallest(partial(self._is_flagged, quantile)) for quantile in QUANTILES]
        widest = min(max(1.5 * smallest[-1], 0.1), _LARGEST_CHANGE)
        changes = np.linspace(0, widest, _CURVE_POINTS)
        curves = np.array([np.quantile(self.metric(change), QUANTILES) for change in changes])
        panel, to_alert, scores = self.panel, _smallest(self._raises_alert), self._scores()
        return SmallestChanges(
            panel.in_degrees, noise, panel.threshold, changes, curves, smallest, to_alert, scores
        )

    def metric(self, change: float) -> Floats:
        joint = self._judge(change).probabilities
        return moving_average(joint[np.isfinite(joint)], self.window)

    def _judge(self, change: float) -> Judgement:
        scale, offset = (1.0, change) if self.panel.in_degrees else (1 - change / 100, 0.0)
        changed = {n: replace(s, values=s.values * scale + offset) for n, s in self.series.items()}
        return self.panel.judge(changed, self.inputs, self.extrapolation)

    def _is_flagged(self, quantile: float, change: float) -> bool:
        return bool(np.quantile(self.metric(change), quantile) < self.panel.threshold)

    def _raises_alert(self, change: float) -> bool:
        judgement, tracker = self._judge(change), Tracker.resume(None, self.panel, self.window)
        judged = np.flatnonzero(np.isfinite(judgement.changes).any(axis=1))
        rule, window = SHAPE_NOVELTY if self.panel.in_degrees else FREQUENCY_NOVELTY, RuleWindow("")
        spans = np.minimum(np.diff(self.times, prepend=self.times[0] - WINDOW), HOUR)
        for row in judged[self.times[judged] < self.times[judged[0]] + ALERT_WITHIN]:
            time = int(self.times[row])
            tracker.step(time, judgement, row, self.panel)
            window.add(
                Score(time, int(spans[row]), "", rule.measure, tracker.novelty_lower_bound), rule
            )
            if window.severity:
                return True
        return False

    def _scores(self) -> dict[str, Scores]:
        scores = {}
        for baseline in self.panel.baselines:
            series = self.series[baseline.indicator]
            predicted = baseline.processes[0].predict(np.hstack([self.inputs, series.own_inputs]))
            values = np.where(np.isfinite(self.extrapolation), series.values[:, 0], np.nan)
            if np.isfinite(values - predicted.mean).any():
                scores[baseline.indicator] = predicted.score(values)
        return scores


def _smallest(detects: Callable[[float], bool]) -> float:
    if detects(0.0):
        return 0.0
    if not detects(_LARGEST_CHANGE):
        return math.inf
    sizes = np.linspace(0, _LARGEST_CHANGE, _SIZES + 1)[1:].tolist()
    return float(sizes[bisect_left(sizes, True, hi=_SIZES - 1, key=detects)])
