"""Scores one temperature row by row, and sums up its days."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from turbinewatch.alerting import rules
from turbinewatch.alerting.scores import NO_BASELINE, STOPPED, Obstacle, Score
from turbinewatch.config.temperature import Temperature
from turbinewatch.data import Floats, Rows, Samples, Times
from turbinewatch.engine.monitors.temperature.calibration import (
    DAY_QUANTILE,
    HardwareOffset,
    surge_threshold,
    thresholds,
)
from turbinewatch.engine.monitors.temperature.days import Reading
from turbinewatch.engine.monitors.temperature.inputs import Smoother
from turbinewatch.engine.monitors.temperature.parameters import BASELINE_DAYS, PREFIX, Parameters
from turbinewatch.engine.monitors.temperature.predictor import MOST_DOUBT
from turbinewatch.engine.monitors.temperature.sample import (
    AFTER_REPAIR,
    LEAST_SLOTS_A_DAY,
    SLOTS_PER_DAY,
)
from turbinewatch.engine.output import Output
from turbinewatch.modelfile import Model
from turbinewatch.times import DAY, WINDOW

_BAND_STDS = 3.0
# A surge counts from about an hour and a half after a start or a gap.
_SETTLED_FOR_SURGE = 0.8
# New hardware may well run warmer than the old.
_SURGE_TIMES_WHILE_LEARNING = 2.5
# A stop comes first, since it explains whatever else is missing.
_OBSTACLES = {
    "missing_input": Obstacle("power, speed and wind are all missing"),
    "stopped": STOPPED,
    "starting": STOPPED,
    "curtailed": STOPPED,
    "missing_target": Obstacle("it has no sound reading"),
    "too_few_inputs": Obstacle("too many of its model's inputs are missing"),
    "unseen_conditions": Obstacle("conditions are far outside its training"),
}
_SHORT_DAY = Obstacle("too little of the day was in normal production", is_explained=True)


@dataclass
class Memory:
    version: str = ""
    smoother: Smoother = field(default_factory=Smoother)
    # Residual, doubt and expectation of each row scored today, and the slots that they cover.
    today: Samples = field(default_factory=lambda: np.empty((0, 3), np.float32))
    covered: int = 0
    repaired_at: int = 0
    # While there is no baseline: expectation and residual of each day so far.
    lessons: list[tuple[float, float]] = field(default_factory=list)
    learned: HardwareOffset | None = None
    # Whether the last scored row was hot, and whether the last day had too few rows for a score.
    is_hot: bool = False
    was_short: bool = False
    # What a new model takes for normal though no repair explains it, until that is scored.
    rise: float = 0.0


class Target:
    def __init__(self, model: Model, config: Temperature, targets: int, memory: Memory) -> None:
        self.signal = model.name.removeprefix(PREFIX)
        self.component = config.component(self.signal)
        self.parameters = Parameters.read(model)
        if memory.version != model.version:
            # Forget what was measured against another model.
            rise = self.parameters.rise_to_report
            memory = Memory(
                model.version, memory.smoother, repaired_at=memory.repaired_at, rise=rise
            )
        self.memory = memory
        self._name, self._config, self._targets = model.name, config, targets
        self._trained_surge = surge_threshold(self.parameters.scatter, config, targets)
        self._is_borrowed = model.borrowed_from is not None

    @property
    def baseline(self) -> HardwareOffset | None:
        is_outdated = self.memory.repaired_at > self.parameters.normal_since
        return (None if is_outdated else self.parameters.baseline) or self.memory.learned

    @property
    def _surge_threshold(self) -> float:
        baseline = self.baseline
        if baseline is None:
            return self._trained_surge * _SURGE_TIMES_WHILE_LEARNING
        # Training has seen the peaks of its own hardware, but not those of any other.
        is_other = self._is_borrowed or baseline is self.memory.learned
        return self._trained_surge * (baseline.widening if is_other else 1.0)

    def thresholds(self, baseline: HardwareOffset) -> list[float]:
        return thresholds(self.parameters.scatter, baseline, self._config, self._targets)

    def repair(self, time: int) -> None:
        """Start on a new baseline, unless the repair is known already."""
        old = self.memory
        if time > max(self.parameters.normal_since, old.repaired_at):
            self.memory = Memory(old.version, old.smoother, repaired_at=time)

    def score(self, rows: Rows, sources: Floats, out: Output) -> None:
        operation, memory = self.parameters.operation, self.memory
        if memory.rise:
            self._score_rise(int(rows.times[0]) + WINDOW, memory.rise, out, after_repair=False)
            memory.rise = 0.0
        features = memory.smoother.advance(rows.slots, sources, operation.limits)
        measured = rows.column(self.signal)
        obstacles = {"missing_target": np.isnan(measured), **operation.obstacles(sources, features)}
        wanted = ~np.logical_or.reduce(list(obstacles.values()))
        expected, doubt = self.parameters.predictor.predict(features.values, wanted)
        obstacles |= {"too_few_inputs": np.isnan(expected), "unseen_conditions": doubt > MOST_DOUBT}
        scored = _count_obstacles(obstacles, out)
        covered = memory.covered + np.cumsum(features.steps * scored)
        memory.covered = int(covered[-1])
        out.judged_rows(
            self._name,
            rows,
            [
                *((obstacle, obstacles[reason]) for reason, obstacle in _OBSTACLES.items()),
                (NO_BASELINE, scored & (self.baseline is None)),
                # A few readings a day never add up to a day's score.
                (_SHORT_DAY, (covered < LEAST_SLOTS_A_DAY) & memory.was_short),
            ],
        )
        if scored.any():
            times, doubt = rows.times[scored], doubt[scored]
            residual = self._publish(times, measured[scored], expected[scored], doubt, out)
            is_settled = features.settled[scored] > _SETTLED_FOR_SURGE
            self._score_hot_rows(times, features.steps[scored], residual * is_settled, doubt, out)

    def _publish(
        self, times: Times, measured: Floats, expected: Floats, doubt: Floats, out: Output
    ) -> Floats:
        """Give the indicator, with no band while there is no baseline, and keep the residuals."""
        memory, std = self.memory, np.nan
        if baseline := self.baseline:
            expected = baseline.apply(expected)
            std = self.parameters.scatter.row_std * baseline.widening
        reach = _BAND_STDS * std + doubt
        out.indicators(
            PREFIX + self.signal, times, measured,
            std=std, expected=expected, lower=expected - reach, upper=expected + reach,
        )  # fmt: skip
        new = np.column_stack([measured - expected, doubt, expected]).astype(np.float32)
        memory.today = np.concatenate([memory.today, new])[-SLOTS_PER_DAY:]
        return measured - expected

    def end_day(self, day: int, out: Output) -> Reading | None:
        memory, baseline = self.memory, self.baseline
        today, covered = memory.today, memory.covered
        memory.today, memory.covered = today[:0], 0
        memory.was_short = covered < LEAST_SLOTS_A_DAY
        if memory.was_short:
            return None
        ordered = np.sort(today, axis=0).astype(np.float64)
        _, doubt, expected = ordered[len(today) // 2].tolist()
        excess = float(np.interp(DAY_QUANTILE * (len(today) - 1), range(len(today)), ordered[:, 0]))
        excess += self.parameters.scatter.lift
        midnight = (day + 1) * DAY
        self._score_rise(midnight, 0.0, out, after_repair=False)
        if not memory.is_hot:
            # It stands for all the rows that were too cool to be worth a score of their own.
            usual = min(excess, rules.HOT.clear.of(self._surge_threshold) / 2)
            out.score(Score(midnight, DAY, self._name, "row_excess", usual, self._surge_threshold))
        if baseline:
            day_std = self.parameters.scatter.day_std * baseline.widening
            return Reading(excess, doubt, day_std, self.thresholds(baseline))
        if day * DAY >= max(memory.repaired_at, self.parameters.normal_since) + AFTER_REPAIR:
            memory.lessons.append((expected, excess))
        if len(memory.lessons) < BASELINE_DAYS:
            return None
        expectations, excesses = np.array(memory.lessons).T
        memory.learned = HardwareOffset.of(expectations, excesses, self.parameters.scatter)
        memory.lessons = []
        rise = float(np.median(excesses))
        if rise > self.thresholds(memory.learned)[-1] and not self._is_borrowed:
            self._score_rise(midnight, rise, out, after_repair=True)
        return None

    def _score_rise(self, time: int, rise: float, out: Output, *, after_repair: bool) -> None:
        facts = {"after_repair": after_repair, "since": time} if rise else None
        span = WINDOW if rise else DAY
        out.score(Score(time, span, self._name, "baseline_rise", rise, facts=facts))

    def _score_hot_rows(
        self, times: Times, steps: Times, residual: Floats, doubt: Floats, out: Output
    ) -> None:
        """Each row that is near the threshold or over it, and the first after them that is not."""
        memory, threshold = self.memory, self._surge_threshold
        is_hot = residual - doubt >= rules.HOT.clear.of(threshold)
        for at in np.flatnonzero(is_hot | np.r_[memory.is_hot, is_hot[:-1]]):
            end, span = int(times[at]) + WINDOW, int(steps[at]) * WINDOW
            value, uncertainty = float(residual[at]), float(doubt[at])
            out.score(Score(end, span, self._name, "row_excess", value, threshold, uncertainty, {}))
        memory.is_hot = bool(is_hot[-1])


def _count_obstacles(obstacles: dict[str, NDArray[np.bool_]], out: Output) -> NDArray[np.bool_]:
    """Returns the rows that met none."""
    stacked = np.array(list(obstacles.values()))
    scored: NDArray[np.bool_] = ~np.logical_or.reduce(stacked)
    counts = np.bincount(stacked.argmax(axis=0)[~scored], minlength=len(obstacles))
    for reason, count in zip(obstacles, counts, strict=True):
        out.skip(reason, count)
    return scored
