"""Feeds each target its rows, and scores it for the paper's rule if the user asks for that."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.alerting.scores import Obstacle, Score, Subject
from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Output
from turbinewatch.engine.past import Shortfall, Training
from turbinewatch.methods.network import Network
from turbinewatch.methods.rmse import WindowedRmse
from turbinewatch.modelfile import Model
from turbinewatch.monitors.narx import recipe
from turbinewatch.monitors.narx.spec import NARX, NARX_RMSE
from turbinewatch.monitors.narx.target import NarxMemory, NarxTarget
from turbinewatch.monitors.narx.training import train_models
from turbinewatch.packing import pack, unpack
from turbinewatch.signals import label
from turbinewatch.times import HOUR

_ABSENT = Obstacle("it has no sound reading")


@dataclass
class _NarxState:
    memories: dict[str, NarxMemory] = field(default_factory=dict)
    # For hourly models: the rows of the hour that is not over yet.
    unfinished: Rows = field(default_factory=Rows.empty)


class NarxMonitor(Monitor):
    name = "narx"
    describe_indicator = NARX.quantity_of
    # It is there for comparison, so in a busy worker the temperature monitor goes first.
    slow = True

    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        self._narx, self._component = settings.narx, settings.component
        state = _NarxState() if saved is None else unpack(saved, _NarxState)
        modelled = [name.removeprefix("narx.") for name in models] if self._narx.enabled else []
        self._targets = {
            signal: NarxTarget(models[f"narx.{signal}"], self._narx, state.memories.get(signal))
            for signal in settings.temperature.targets_among(modelled)
        }
        is_hourly = self._targets and self._narx.resolution == "1h"
        self._unfinished = state.unfinished if is_hourly else Rows.empty()

    def save(self) -> bytes:
        memories = {signal: target.memory for signal, target in self._targets.items()}
        return pack(_NarxState(memories, self._unfinished))

    def on_rows(self, rows: Rows, out: Output) -> None:
        if not (len(rows) and self._targets):
            return
        out.skip("negative_power", int((rows.column("power") < 0).sum()))
        arrived = ready = recipe.cleaned(rows)
        wait = 0
        if self._narx.resolution == "1h":
            ready, wait = self._finished_hours(arrived), HOUR
        for signal, target in self._targets.items():
            if self._narx.alerts:
                out.judged_rows(target.name, rows, [(_ABSENT, np.isnan(rows.column(signal)))])
            if not len(ready):
                continue
            ends, rmse = target.score(ready, out)
            if self._narx.alerts:
                # A window is judged when the row that closes it arrives, not when it ended.
                closing = ready.times[np.searchsorted(ready.times, ends)] + wait
                times = rows.times[np.searchsorted(arrived.times, closing)]
                for time, end, value in zip(times, ends, rmse, strict=True):
                    out.score(self._score(target, int(time), int(end), float(value)))

    def subjects(self) -> list[Subject]:
        return [
            Subject(t.name, self._component(s), label(s), (NARX_RMSE,), essential=False, signal=s)
            for s, t in self._targets.items()
            if self._narx.alerts
        ]

    def on_repair(self, repair: Repair, out: Output) -> None:
        for signal, target in self._targets.items():
            if self._component(signal) == repair.component:
                target.memory.windows.clear()
                target.resume(target.memory)

    @classmethod
    def train(cls, training: Training) -> Iterator[Model | Shortfall]:
        return train_models(training)

    @classmethod
    def warm_up(cls) -> None:
        Network(np.ones((1, 1)), np.ones(1), np.ones(1), 0.0).predict(np.ones((1, 1)))
        WindowedRmse(HOUR, HOUR).update([0], [0])

    def _finished_hours(self, rows: Rows) -> Rows:
        rows = Rows.concatenate([self._unfinished, rows])
        over = rows.times // HOUR < rows.times[-1] // HOUR
        self._unfinished = rows.take(~over)
        return recipe.hourly(rows.take(over))

    def _score(self, target: NarxTarget, time: int, end: int, rmse: float) -> Score:
        name = self._narx.windows[0]
        window = target.memory.windows[name]
        facts = {
            "since": end - window.length,
            "model": self._narx.model,
            "window": name,
            "level": self._narx.threshold,
            "signals": [target.signal],
            "indicators": [f"{target.name}.rmse.{name}"],
        }
        measure = NARX_RMSE.measure
        return Score(time, window.step, target.name, measure, rmse, target.threshold, facts=facts)
