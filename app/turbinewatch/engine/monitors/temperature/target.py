"""Scores one temperature row by row, and sums up its days."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from turbinewatch.config.temperature import Temperature
from turbinewatch.data import Floats, Rows, Samples, Times
from turbinewatch.engine.monitors.temperature.calibration import (
    DAY_QUANTILE,
    SURGE_SLOTS,
    HardwareOffset,
    surge_threshold,
    thresholds,
)
from turbinewatch.engine.monitors.temperature.inputs import SLOTS_PER_HOUR, Smoother
from turbinewatch.engine.monitors.temperature.observations import Reading, Rebased, Surge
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
_CRITICAL_SURGE_TIMES = 2.0
# New hardware may well run warmer than the old.
_SURGE_TIMES_WHILE_LEARNING = 2.5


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
    # The present run of rows above the surge threshold, and how many verdicts it has had.
    surge_since: int = 0
    surge_last: int = 0
    surge_excesses: list[float] = field(default_factory=list)
    surge_stage: int = 0
    last_scored: int = 0
    obstacle: str = ""


class Target:
    def __init__(self, model: Model, config: Temperature, targets: int, memory: Memory) -> None:
        self.signal = model.name.removeprefix(PREFIX)
        self.component = config.component(self.signal)
        self.parameters = Parameters.read(model)
        self.memory = memory
        self._version, self._config, self._targets = model.version, config, targets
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

    def adopt_model(self, time: int) -> Rebased | None:
        """Forget what was measured against another model."""
        old = self.memory
        if old.version == self._version:
            return None
        self.memory = Memory(self._version, old.smoother, repaired_at=old.repaired_at)
        return Rebased(time, self.signal, self.parameters.rise_to_report, after_repair=False)

    def repair(self, time: int) -> bool:
        """Start on a new baseline, unless the repair is known already."""
        old = self.memory
        is_news = time > max(self.parameters.normal_since, old.repaired_at)
        if is_news:
            self.memory = Memory(old.version, old.smoother, repaired_at=time)
        return is_news

    def score(self, rows: Rows, sources: Floats, out: Output) -> list[Surge]:
        operation, memory = self.parameters.operation, self.memory
        features = memory.smoother.advance(rows.slots, sources, operation.limits)
        measured = rows.column(self.signal)
        obstacles = {"missing_target": np.isnan(measured), **operation.obstacles(sources, features)}
        wanted = ~np.logical_or.reduce(list(obstacles.values()))
        expected, doubt = self.parameters.predictor.predict(features.values, wanted)
        obstacles |= {"too_few_inputs": np.isnan(expected), "unseen_conditions": doubt > MOST_DOUBT}
        scored = self._count_obstacles(obstacles, out)
        if not scored.any():
            return []

        times, steps, doubt = rows.times[scored], features.steps[scored], doubt[scored]
        residual = self._publish(times, measured[scored], expected[scored], doubt, out)
        memory.covered += int(steps.sum())
        is_settled = features.settled[scored] > _SETTLED_FOR_SURGE
        over = is_settled & (residual - doubt > self._surge_threshold)
        if not over.any():
            memory.surge_last = 0
            return []
        return list(self._surges(times, steps, residual, over))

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
        memory.last_scored = int(times[-1])
        return measured - expected

    def end_day(self, day: int) -> Reading | Rebased | None:
        memory, baseline = self.memory, self.baseline
        today, covered = memory.today, memory.covered
        memory.today, memory.covered = today[:0], 0
        if covered < LEAST_SLOTS_A_DAY:
            return None
        ordered = np.sort(today, axis=0).astype(np.float64)
        _, doubt, expected = ordered[len(today) // 2].tolist()
        excess = float(np.interp(DAY_QUANTILE * (len(today) - 1), range(len(today)), ordered[:, 0]))
        excess += self.parameters.scatter.lift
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
        is_notable = rise > self.thresholds(memory.learned)[-1] and not self._is_borrowed
        return Rebased((day + 1) * DAY, self.signal, rise if is_notable else 0.0, after_repair=True)

    def _count_obstacles(
        self, obstacles: dict[str, NDArray[np.bool_]], out: Output
    ) -> NDArray[np.bool_]:
        stacked = np.array(list(obstacles.values()))
        scored: NDArray[np.bool_] = ~np.logical_or.reduce(stacked)
        firsts = stacked.argmax(axis=0)
        counts = np.bincount(firsts[~scored], minlength=len(obstacles))
        for reason, count in zip(obstacles, counts, strict=True):
            out.skip(reason, count)
        self.memory.obstacle = "" if scored[-1] else list(obstacles)[firsts[-1]]
        return scored

    def _surges(
        self,
        times: Times,
        steps: Times,
        residual: Floats,
        over: NDArray[np.bool_],
    ) -> Iterator[Surge]:
        """At most two for a run of hot rows: when it has lasted, and when it is critical."""
        memory, threshold = self.memory, self._surge_threshold
        for time, step, excess, is_over in zip(
            times.tolist(), steps.tolist(), residual.tolist(), over, strict=True
        ):
            if not is_over:
                memory.surge_last = 0
                continue
            if time - memory.surge_last > (SLOTS_PER_HOUR + 1) * WINDOW:
                memory.surge_since, memory.surge_excesses, memory.surge_stage = time, [], 0
            memory.surge_last = time
            memory.surge_excesses = recent = (memory.surge_excesses + [excess] * step)[
                -SURGE_SLOTS:
            ]
            stage = 1 + (min(recent) > _CRITICAL_SURGE_TIMES * threshold)
            if len(recent) == SURGE_SLOTS and stage > memory.surge_stage:
                memory.surge_stage, mean = stage, sum(recent) / SURGE_SLOTS
                yield Surge(
                    time + WINDOW, self.signal, memory.surge_since, mean, threshold, stage == 2
                )
