"""Scores one temperature row by row, and sums up its hours and its days."""

import math
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct, field

from turbinewatch.alerting.scores import NO_BASELINE, STOPPED, Obstacle, Score
from turbinewatch.config.temperature import Temperature
from turbinewatch.data import Floats, Mask, Rows, Samples
from turbinewatch.engine.output import Output
from turbinewatch.modelfile import Model
from turbinewatch.monitors.temperature import spec
from turbinewatch.monitors.temperature.air import AMBIENT
from turbinewatch.monitors.temperature.calibration import HardwareOffset
from turbinewatch.monitors.temperature.days import Excess, HoursExcess
from turbinewatch.monitors.temperature.inputs import SLOTS_PER_HOUR, Features, Smoother
from turbinewatch.monitors.temperature.parameters import BASELINE_DAYS, PREFIX, TargetModel
from turbinewatch.monitors.temperature.predictor import MOST_UNCERTAINTY_K, ExpectedTemperatures
from turbinewatch.monitors.temperature.sample import (
    AFTER_REPAIR,
    LEAST_SLOTS_A_DAY,
    SLOTS_PER_DAY,
)
from turbinewatch.monitors.temperature.swaps import Expectation
from turbinewatch.monitors.temperature.thresholds import model_rules
from turbinewatch.times import DAY, WINDOW, format_time

_BAND_STDS = 3.0
# The fast rule gets one score for each such stretch of the clock.
_BLOCK_SLOTS = 2 * SLOTS_PER_HOUR
# A new part may run warmer than the old one, so the scatter is widened by this factor until its
# baseline is learned.
_WIDENING_WHILE_LEARNING = 2.5
# A day joins a baseline only after this many more, in which the lasting rule can find a fault.
_WAITING_DAYS = spec.WARM.window // DAY
# A stop comes first, since it explains whatever else is missing.
_OBSTACLES = {
    "missing_input": Obstacle("power, speed and wind are all missing"),
    "stopped": STOPPED,
    "starting": STOPPED,
    "curtailed": STOPPED,
    "missing_target": Obstacle("it has no sound reading"),
    "too_few_inputs": Obstacle("too many of its model's inputs are missing"),
    "unseen_conditions": Obstacle("conditions are far outside its training"),
    "unseen_load": Obstacle("the load is far above any in its training", is_explained=True),
}
_SHORT_DAY = Obstacle("too little of the day was in normal production", is_explained=True)
# The columns of `Memory.today`.
_RESIDUAL, _UNCERTAINTY, _EXPECTED, _MEASURED, _POWER, _AIR, _STEPS, _BLOCK = range(8)


class Memory(Struct):
    version: str = ""
    smoother: Smoother = field(default_factory=Smoother)
    # The rows scored today, the 10-minute slots that they cover, and how many of the rows have
    # gone into a block of hours.
    today: Samples = field(default_factory=lambda: np.empty((0, _BLOCK + 1), np.float32))
    covered: int = 0
    summed: int = 0
    last_reading: float = math.nan
    repaired_at: int = 0
    # The days that wait to join the baseline: the predictor's expectation, and the excess over it.
    baseline_days: list[tuple[float, float]] = field(default_factory=list, name="lessons")
    learned: HardwareOffset | None = None
    # Whether the last day had too few rows for a score.
    was_short: bool = False
    # Warming that a new model accepts with no repair to explain it. It is scored once.
    rise: float = 0.0


class Forecast(NamedTuple):
    """All that is known of some rows before their readings are looked at."""

    features: Features
    obstacles: dict[str, Mask]
    prediction: ExpectedTemperatures


class Target:
    def __init__(self, model: Model, config: Temperature, kinds: int, memory: Memory | None):
        self.signal = model.name.removeprefix(PREFIX)
        self.component = config.component(self.signal)
        self.parameters = TargetModel.read(model)
        self.rules = model_rules(self.signal, self.parameters, config, kinds)
        old = memory or Memory()
        if old.version != model.version:
            # Forget what was measured against another model.
            rise = self.parameters.rise_to_report
            old = Memory(model.version, old.smoother, repaired_at=old.repaired_at, rise=rise)
        self.memory = old
        self._name = model.name
        self._is_borrowed = model.borrowed_from is not None
        self._per_air = self.parameters.predictor.slope_in(AMBIENT)

    @property
    def baseline(self) -> HardwareOffset | None:
        is_outdated = self.memory.repaired_at > self.parameters.normal_since
        return self.memory.learned or (None if is_outdated else self.parameters.baseline)

    @property
    def is_learning(self) -> bool:
        """A baseline learns until it rests on as many days as the predictor."""
        return self.baseline is None or self.baseline.days < self.parameters.scatter.days

    def sensitivity(self) -> tuple[float | None, float, float | None]:
        sudden_c = self.rules[spec.HOT.name].threshold(self._row_scatter())
        if (baseline := self.baseline) is None:
            return None, _rounded_up(sudden_c), None
        # The rule needs three days in four above its threshold, so the rise must also cover the
        # signal's own daily scatter.
        scatter, gap_scatter = self._day_scatters(baseline)
        lasting_c = self.rules[spec.WARM.name].threshold(scatter)
        lasting_c += self.parameters.scatter.day_std * baseline.widening
        alone_c = None
        if gap_scatter:
            alone_c = self.rules[spec.WARMER_THAN_SIBLINGS.name].threshold(gap_scatter)
            alone_c += (self.parameters.sibling_std or 0.0) * baseline.widening
            alone_c = _rounded_up(alone_c) if alone_c < lasting_c else None
        return _rounded_up(lasting_c), _rounded_up(sudden_c), alone_c

    def _row_scatter(self) -> float:
        """Never under the signal's own, since the fast rule's mean takes in every healthy peak."""
        parameters, baseline = self.parameters, self.baseline
        own = parameters.scatter.row_std
        if baseline is None:
            own *= _WIDENING_WHILE_LEARNING
        elif self._is_borrowed or baseline is self.memory.learned:
            # Training has not seen the peaks of this hardware.
            own *= baseline.widening
        return max(own, parameters.group_scatter.row_std)

    def _day_scatters(self, baseline: HardwareOffset) -> tuple[float, float | None]:
        """Of the excess, and of the gap to the siblings if they are compared."""
        pooled = self.parameters.group_scatter
        # The baseline is itself the mean of only so many days.
        widening = math.sqrt(1 + spec.WARM.window / DAY / baseline.days)
        # A repair can leave a part less steady, as does a fan that cuts in and out.
        added = self.parameters.scatter.day_std * (baseline.widening - 1)
        gap_std = pooled.sibling_std if spec.WARMER_THAN_SIBLINGS.name in self.rules else None
        return (pooled.day_std + added) * widening, gap_std and (gap_std + added) * widening

    def repair(self, time: int) -> None:
        """Start on a new baseline, unless the repair is known already."""
        old = self.memory
        if time > max(self.parameters.normal_since, old.repaired_at):
            self.memory = Memory(old.version, old.smoother, repaired_at=time)

    def forecast(self, rows: Rows, sources: Floats) -> Forecast:
        """Call it once for each block of rows, since it advances the inputs' filters."""
        operation = self.parameters.operation
        features = self.memory.smoother.advance(rows.slots, sources, operation.limits)
        obstacles = operation.obstacles(sources, features)
        wanted = ~np.logical_or.reduce(list(obstacles.values()))
        prediction = self.parameters.predictor.predict(features.values, wanted)
        return Forecast(features, obstacles, prediction)

    def expectation(self, forecast: Forecast) -> Expectation:
        expected, uncertainty, _ = forecast.prediction
        scatter, baseline = self.parameters.scatter, self.baseline
        if baseline is None:
            return Expectation(np.full(len(expected), np.nan), scatter.row_std, scatter.day_std)
        values = np.where(uncertainty <= MOST_UNCERTAINTY_K, baseline.apply(expected), np.nan)
        widening = baseline.widening
        return Expectation(values, scatter.row_std * widening, scatter.day_std * widening)

    def score(self, rows: Rows, forecast: Forecast, out: Output) -> list[HoursExcess]:
        memory, features = self.memory, forecast.features
        if memory.rise:
            self._score_rise(int(rows.times[0]) + WINDOW, memory.rise, out, after_repair=False)
            memory.rise = 0.0
        measured = rows.column(self.signal)
        obstacles = {"missing_target": np.isnan(measured), **forecast.obstacles}
        expected, uncertainty, overload = forecast.prediction
        obstacles |= {
            "too_few_inputs": np.isnan(expected),
            "unseen_conditions": uncertainty - overload > MOST_UNCERTAINTY_K,
        }
        # At any load, the fast rule can still tell an excess that is larger than the uncertainty.
        bounded = ~np.logical_or.reduce(list(obstacles.values()))
        obstacles["unseen_load"] = uncertainty > MOST_UNCERTAINTY_K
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
        if bounded.any():
            # There is no band while there is no baseline.
            std = np.nan
            if baseline := self.baseline:
                expected = baseline.apply(expected)
                std = self.parameters.scatter.row_std * baseline.widening
            middle, reach = expected[scored], _BAND_STDS * std + uncertainty[scored]
            out.indicators(
                self._name, rows.times[scored], measured[scored],
                std=std, expected=middle, lower=middle - reach, upper=middle + reach,
            )  # fmt: skip
            blocks = rows.slots // _BLOCK_SLOTS
            power, air = rows.column("power"), rows.column(AMBIENT)
            residual = measured - expected
            columns = residual, uncertainty, expected, measured, power, air, features.steps, blocks
            new = np.array(columns, np.float32).T[bounded]
            memory.today = np.concatenate([memory.today, new])[-SLOTS_PER_DAY:]
        return self.finish_hours((int(rows.slots[-1]) + 1) * WINDOW)

    def finish_hours(self, until: int) -> list[HoursExcess]:
        """A reading for each block of hours that has ended by then."""
        memory, length = self.memory, _BLOCK_SLOTS * WINDOW
        rows = memory.today[memory.summed :]
        rows = rows[rows[:, _BLOCK] < until // length].astype(np.float64)
        if not len(rows):
            return []
        memory.summed += len(rows)
        firsts = np.flatnonzero(np.diff(rows[:, _BLOCK], prepend=-1))
        counts = np.diff(firsts, append=len(rows))
        means = np.add.reduceat(rows, firsts) / counts[:, None]
        # A frozen sensor looks hot once the load falls, hours before the screen can be sure of it.
        moves = np.diff(rows[:, _MEASURED], prepend=memory.last_reading) != 0
        kept, memory.last_reading = np.logical_or.reduceat(moves, firsts), rows[-1, _MEASURED]
        scatter, hours = self._row_scatter(), []
        warm_k = self.rules[spec.HOT.name].threshold(scatter)
        for mean, count in zip(means[kept].tolist(), counts[kept].tolist(), strict=True):
            start, excess = round(mean[_BLOCK]) * length, mean[_RESIDUAL]
            is_warm = excess >= warm_k
            facts = self._facts(start, mean) if is_warm else None
            reading = Excess(excess, mean[_UNCERTAINTY], scatter, None, self._per_air, facts)
            span = round(mean[_STEPS] * count) * WINDOW
            hours.append(HoursExcess(start + length, span, self.signal, mean[_AIR], reading))
        return hours

    def end_day(self, day: int, out: Output) -> Excess | None:
        memory, baseline = self.memory, self.baseline
        today, covered = memory.today, memory.covered
        memory.today, memory.covered, memory.summed = today[:0], 0, 0
        memory.was_short = covered < LEAST_SLOTS_A_DAY
        if memory.was_short:
            return None
        today = today[today[:, _UNCERTAINTY] <= MOST_UNCERTAINTY_K]
        ordered = np.sort(today, axis=0).astype(np.float64)
        medians = ((ordered[(len(today) - 1) // 2] + ordered[len(today) // 2]) / 2).tolist()
        excess, expected = medians[_RESIDUAL], medians[_EXPECTED]
        self._score_rise((day + 1) * DAY, 0.0, out, after_repair=False)
        if baseline is None:
            self._learn_baseline(day, expected, excess, out)
            return None
        scatter, gap_scatter = self._day_scatters(baseline)
        is_warm = excess >= self.rules[spec.WARM.name].threshold(gap_scatter or scatter)
        facts = self._facts(day * DAY, medians) if is_warm else None
        if self.is_learning:
            self._extend_baseline(baseline, expected, excess)
        return Excess(excess, medians[_UNCERTAINTY], scatter, gap_scatter, self._per_air, facts)

    def _learn_baseline(self, day: int, expected: float, excess: float, out: Output) -> None:
        memory = self.memory
        if day * DAY >= max(memory.repaired_at, self.parameters.normal_since) + AFTER_REPAIR:
            memory.baseline_days.append((expected, excess))
        if len(memory.baseline_days) < BASELINE_DAYS:
            return
        expectations, excesses = np.array(memory.baseline_days).T
        memory.learned = HardwareOffset.of(expectations, excesses, self.parameters.scatter)
        memory.baseline_days = []
        rise = float(np.median(excesses))
        threshold = self.rules[spec.WARM.name].threshold(self._day_scatters(memory.learned)[0])
        if rise > threshold and not self._is_borrowed:
            self._score_rise((day + 1) * DAY, rise, out, after_repair=True)

    def _extend_baseline(self, baseline: HardwareOffset, expected: float, excess: float) -> None:
        """With days that a month of normal ones has followed, so that it follows no fault."""
        waiting = self.memory.baseline_days
        predicted = (expected - baseline.offset) / (1 + baseline.gain)
        waiting.append((predicted, expected + excess - predicted))
        if len(waiting) < BASELINE_DAYS + _WAITING_DAYS:
            return
        expectations, excesses = np.array(waiting).T
        oldest, later = np.split(
            expectations + excesses - baseline.apply(expectations), [-_WAITING_DAYS]
        )
        scatter, gap_scatter = self._day_scatters(baseline)
        threshold = self.rules[spec.WARM.name].threshold(gap_scatter or scatter)
        if max(np.median(oldest), np.median(later)) < threshold:
            days = expectations[:BASELINE_DAYS], excesses[:BASELINE_DAYS]
            self.memory.learned = baseline.joined(HardwareOffset.of(*days, self.parameters.scatter))
        del waiting[:BASELINE_DAYS]

    def _score_rise(self, time: int, rise: float, out: Output, *, after_repair: bool) -> None:
        facts = {"after_repair": after_repair, "since": time} if rise else None
        span = WINDOW if rise else DAY
        out.score(Score(time, span, self._name, spec.WARMER_BASELINE.measure, rise, facts=facts))

    def _facts(self, start: int, reading: list[float]) -> dict[str, Any]:
        """`reading` has the columns of `Memory.today`."""
        return {
            "measured_c": round(reading[_EXPECTED] + reading[_RESIDUAL], 1),
            "expected_c": round(reading[_EXPECTED], 1),
            "uncertainty_c": round(reading[_UNCERTAINTY], 1),
            "power_kw": round(reading[_POWER]) if math.isfinite(reading[_POWER]) else None,
            "measured_at": format_time(start),
        }


def _rounded_up(size_c: float) -> float:
    return math.ceil(10 * size_c - 1e-9) / 10


def _count_obstacles(obstacles: dict[str, Mask], out: Output) -> Mask:
    """Returns the rows that met none."""
    stacked = np.array(list(obstacles.values()))
    scored: Mask = ~np.logical_or.reduce(stacked)
    counts = np.bincount(stacked.argmax(axis=0)[~scored], minlength=len(obstacles))
    for reason, count in zip(obstacles, counts, strict=True):
        out.skip(reason, count)
    return scored
