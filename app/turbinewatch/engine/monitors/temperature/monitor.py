"""Scores every target at once: each row as it comes, and each day once the peers have it too."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.alerting import rules
from turbinewatch.alerting.scores import NO_BASELINE, Subject, Unready
from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.events import Reference
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.monitors.temperature.days import Day, score_day
from turbinewatch.engine.monitors.temperature.inputs import (
    DRIVERS,
    FEATURE_COUNT,
    SOURCES,
    Smoother,
    source_matrix,
)
from turbinewatch.engine.monitors.temperature.parameters import BASELINE_DAYS, PREFIX
from turbinewatch.engine.monitors.temperature.predictor import Predictor, Variant
from turbinewatch.engine.monitors.temperature.target import Memory, Target
from turbinewatch.engine.monitors.temperature.training import train_models
from turbinewatch.engine.output import Output
from turbinewatch.engine.past import Shortfall, Training
from turbinewatch.errors import ModelError
from turbinewatch.methods.network import Network
from turbinewatch.modelfile import Model
from turbinewatch.packing import pack, unpack
from turbinewatch.signals import label

_RULES = (rules.WARM, rules.HOT, rules.WARM_WITH_PEERS, rules.WARMER_BASELINE, rules.BELOW_MODEL)
# Past this the oldest day is scored without its peers, which bounds the state.
_MOST_WAITING_DAYS = 4000


@dataclass
class _State:
    # For each target that has had a value, with a model or not.
    memories: dict[str, Memory] = field(default_factory=dict)
    # The days that await the peers' figures.
    days: list[Day] = field(default_factory=list)
    # The latest repair of each component.
    repairs: dict[str, int] = field(default_factory=dict)


class TemperatureMonitor(Monitor):
    name = "temperature"

    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        self._config = config = settings.temperature
        self._watched = config.watched
        self._state = state = unpack(saved, _State) if saved else _State()
        for name in models.keys() - {PREFIX + signal for signal in self._watched}:
            raise ModelError(f"model {name} is for none of the targets under [temperature]")
        self._targets = {
            signal: Target(model, config, len(models), state.memories.get(signal, Memory()))
            for signal in self._watched
            if (model := models.get(PREFIX + signal))
        }
        for target in self._targets.values():
            target.repair(state.repairs.get(target.component, 0))

    def save(self) -> bytes:
        self._state.memories |= {signal: t.memory for signal, t in self._targets.items()}
        return pack(self._state)

    def on_rows(self, rows: Rows, out: Output) -> None:
        sources = source_matrix(rows) if self._targets else np.empty(0)
        for signal in self._watched:
            if target := self._targets.get(signal):
                target.score(rows, sources, out)
            elif signal in rows.columns and np.isfinite(rows.columns[signal]).any():
                self._state.memories.setdefault(signal, Memory())
                out.judged_rows(PREFIX + signal, rows, [(NO_BASELINE, rows.times > 0)])

    def on_day_end(self, day: int, out: Output) -> None:
        days = self._state.days
        readings = {s: r for s, target in self._targets.items() if (r := target.end_day(day, out))}
        if readings:
            out.share(day, {PREFIX + signal: r.excess for signal, r in readings.items()})
            days.append(Day(day, readings))
        if len(days) > _MOST_WAITING_DAYS:
            self.on_reference(Reference(days[0].day, {}), out)

    def on_reference(self, reference: Reference, out: Output) -> None:
        days = self._state.days
        while days and days[0].day <= reference.day:
            day = days.pop(0)
            score_day(day, reference if day.day == reference.day else Reference(day.day, {}), out)

    def on_repair(self, repair: Repair, out: Output) -> None:
        repairs, component = self._state.repairs, repair.component
        if any(self._config.component(signal) == component for signal in self._watched):
            repairs[component] = max(repair.time, repairs.get(component, 0))
        for target in self._targets.values():
            if target.component == component:
                target.repair(repair.time)

    def subjects(self) -> list[Subject]:
        return [self._subject(signal) for signal in self._watched]

    def _subject(self, signal: str) -> Subject:
        name, target, unready = PREFIX + signal, self._targets.get(signal), None
        if target is None:
            unready = Unready("learning", f"{label(signal)} has no model yet")
        elif target.baseline is None:
            left = BASELINE_DAYS - len(target.memory.lessons)
            unready = Unready("learning", f"A new baseline needs {left} more days of production")
        own, version = (_RULES, target.memory.version) if target else ((), "")
        component = self._config.component(signal)
        return Subject(name, component, label(signal), own, (), name, version, unready)

    @classmethod
    def train(cls, training: Training) -> Iterator[Model | Shortfall]:
        return train_models(training)

    @classmethod
    def warm_up(cls) -> None:
        sources, limits = np.ones((1, len(SOURCES))), np.zeros((len(DRIVERS), 2))
        features = Smoother().advance(np.ones(1, np.int64), sources, limits)
        network = Network(np.zeros((1, 2)), np.zeros(1), np.zeros(1), 0.0)
        ranges = np.zeros(FEATURE_COUNT)
        Predictor((Variant((), np.zeros(2), 0.0, network),), ranges, ranges).predict(
            features.values
        )
