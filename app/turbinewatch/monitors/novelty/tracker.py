"""One panel over time: its averaged metric, its drift, and how abnormal either is."""

import math

import numpy as np
from msgspec import Struct, field

from turbinewatch.data import Samples
from turbinewatch.monitors.novelty.baseline import Judgement, Panel
from turbinewatch.monitors.novelty.drift import DriftTest

# Healthy data sometimes falls under the metric's threshold, which is set from it. So novelty is 1
# only at this share of the threshold, and falls by 0.2 for each tenth above that.
_ABNORMAL_SHARE, _NOVELTY_PER_SHARE = 0.6, 2.0


class Tracker(Struct):
    indicators: list[str]
    drift: DriftTest
    # The last probabilities, as a ring.
    recent: Samples
    count: int = 0
    metric: float = 1.0
    threshold: float = 0.0
    # Above 1 is abnormal. The lower bound counts only the parameters that were just observed, and
    # the upper bound counts all of them.
    novelty_lower_bound: float = field(default=0.0, name="least_novelty")
    novelty_upper_bound: float = field(default=0.0, name="most_novelty")

    @staticmethod
    def resume(before: "Tracker | None", panel: Panel, window: int) -> "Tracker":
        """The tracker is kept across a change of model, so that a refit does not close an alert."""
        indicators = [baseline.indicator for baseline in panel.baselines]
        drift = DriftTest.at_rest(len(indicators), panel.variants)
        fresh = Tracker(indicators, drift, np.zeros(window, np.float32))
        return before if before and _layout(before) == _layout(fresh) else fresh

    def step(self, time: int, judgement: Judgement, row: int, panel: Panel) -> bool:
        """Take in one judged row. Returns whether it counted towards the metric."""
        probability = judgement.probabilities[row]
        counted = math.isfinite(probability)
        if counted:
            self.recent[self.count % len(self.recent)] = probability
            self.count += 1
            filled = min(self.count, len(self.recent))
            self.metric = float(np.add.reduce(self.recent, dtype=np.float64)) / filled
            self.threshold = panel.threshold_over(filled)
        peak, observed = self.drift.update(time, judgement.deviations[row], judgement.changes[row])
        share = self.metric / self.threshold if self.threshold else math.inf
        by_metric = 1 + (_ABNORMAL_SHARE - share) * _NOVELTY_PER_SHARE
        is_full = self.count >= len(self.recent)
        self.novelty_lower_bound = max(observed, by_metric if is_full and counted else 0.0)
        self.novelty_upper_bound = max(peak, by_metric if is_full else min(by_metric, 0.99))
        return counted


def _layout(tracker: Tracker) -> tuple[object, ...]:
    drift = tracker.drift
    arrays = (drift.means, drift.onsets, drift.counts, drift.changes, tracker.recent)
    return tracker.indicators, *(array.shape for array in arrays)
