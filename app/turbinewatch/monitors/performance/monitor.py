"""Keeps a day's rows, sums them at its end, and scores the sums once the peers have theirs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from turbinewatch.alerting.scores import STOPPED, Obstacle, Subject
from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.events import Reference
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Output, Queued
from turbinewatch.engine.past import Shortfall, Training
from turbinewatch.methods.power_limits import hold_setpoint
from turbinewatch.modelfile import Model
from turbinewatch.monitors.performance import spec
from turbinewatch.monitors.performance.days import (
    LEAST_HOURS,
    RATIO,
    SIGNALS,
    DailyEnergy,
    Energy,
    RowStates,
    measure_day,
)
from turbinewatch.monitors.performance.ice import ICE_SUBJECT, IceWatch, without_ice
from turbinewatch.monitors.performance.parameters import COMPONENT, NAME, CurveModel
from turbinewatch.monitors.performance.scoring import ANEMOMETER, ROTOR, Scorer
from turbinewatch.monitors.performance.training import train_models
from turbinewatch.packing import pack, unpack
from turbinewatch.times import DAY

_ROTOR_RULES = (spec.LOST_PRODUCTION, spec.HELD_AT_CAP, spec.ABOVE_CURVE)
_NO_POWER, _NO_WIND = (Obstacle(f"it has no {name} reading") for name in ("power", "wind speed"))
_CURTAILED = Obstacle("a limit holds the turbine back", is_explained=True)
_ICED = Obstacle("there is ice on the rotor or the anemometer", is_explained=True)
_BEYOND_CURVE = Obstacle("the wind is stronger than its power curve knows", is_explained=True)
# A day's weight in the plotted recent curve falls to a third in two weeks.
_KEPT_EACH_DAY = 13 / 14


@dataclass
class _PerformanceState:
    today: Rows = field(default_factory=Rows.empty)
    lately: Energy = field(default_factory=Energy.none)
    repaired_at: int = 0
    setpoint_kw: float | None = None
    ice: IceWatch = field(default_factory=IceWatch)


class PerformanceMonitor(Monitor):
    name = NAME
    describe_indicator = spec.PERFORMANCE.quantity_of

    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        self._is_enabled = settings.performance.enabled
        self._parameters: CurveModel | None = None
        self._version = ""
        for model in models.values() if self._is_enabled else ():
            self._parameters = model.read(CurveModel, partial(CurveModel.problem, name=model.name))
            self._version = model.version
        self._state = (
            unpack(saved, _PerformanceState) if saved and self._parameters else _PerformanceState()
        )
        self.peer_memory = Scorer() if self._parameters else None

    def save(self) -> bytes:
        return pack(self._state)

    def on_rows(self, rows: Rows, out: Output) -> None:
        if self._parameters is None:
            return
        state, rated = self._state, self._parameters.curve.rated
        own = Rows(rows.times, {name: rows.column(name) for name in SIGNALS})
        held = math.nan if state.setpoint_kw is None else state.setpoint_kw
        setpoint = hold_setpoint(own.columns["power_setpoint"], own.columns["power"], held, rated)
        own.columns["power_setpoint"] = setpoint
        state.setpoint_kw = None if math.isnan(setpoint[-1]) else float(setpoint[-1])
        operation = RowStates.of(own, self._parameters)
        iced = state.ice.follow(own, operation, self._parameters, out)
        state.today = Rows.concatenate([state.today, without_ice(own, iced)])
        obstacles = [
            (_NO_POWER, np.isnan(rows.column("power"))),
            (STOPPED, operation.stopped),
            (_ICED, iced > 0),
            (_NO_WIND, np.isnan(operation.wind)),
            (_CURTAILED, operation.curtailed),
            (_BEYOND_CURVE, np.isnan(operation.expected)),
        ]
        out.judged_rows(ROTOR, rows, obstacles)
        out.judged_rows(ANEMOMETER, rows, obstacles)

    def on_day_end(self, day: int, out: Output) -> None:
        state = self._state
        rows, state.today = state.today, Rows.empty()
        if self._parameters is None or not len(rows):
            return
        state.ice.end_day(day, out)
        measured = measure_day(day, rows, self._parameters, state.repaired_at)
        if (whole := measured.whole).hours >= LEAST_HOURS:
            out.indicator(RATIO, day * DAY, whole.produced / whole.expected, expected=1.0)
            state.lately = state.lately.plus(whole, _KEPT_EACH_DAY)
        else:
            out.skip("day_without_production")
        if shares := measured.shares:
            out.share(day, shares, measured)

    def on_reference(self, kept: Queued, reference: Reference, out: Output) -> None:
        scorer: Scorer | None = self.peer_memory
        for score in scorer.score(kept.read(DailyEnergy), reference) if scorer else ():
            out.score(score)

    def on_repair(self, repair: Repair, out: Output) -> None:
        """The curve stays, since a repair should bring the turbine back to it."""
        state = self._state
        if repair.component in (COMPONENT, "wind_speed"):
            state.repaired_at = max(repair.time, state.repaired_at)
            state.today = state.today.take(state.today.times >= repair.time)
            state.lately, state.ice.spell = Energy.none(), None

    def subjects(self) -> list[Subject]:
        if not self._is_enabled:
            return []
        if self._parameters is None:
            # Not essential, so that a turbine whose models have no power curve is not shown as
            # `learning`.
            return [Subject(ROTOR, COMPONENT, "Production", model=NAME, essential=False)]
        drift, version = (spec.ANEMOMETER_DRIFT,), self._version
        return [
            Subject(ROTOR, COMPONENT, "Production", _ROTOR_RULES, (), NAME, version),
            Subject(ANEMOMETER, "wind_speed", "Anemometer", drift, essential=False),
            Subject(ICE_SUBJECT, COMPONENT, "Ice", (spec.ICE,), essential=False),
        ]

    def details(self) -> dict[str, Any]:
        if self._parameters is None:
            return {}
        curve = self._parameters.curve
        learned = {"wind_speed": curve.wind.tolist(), "power_kw": curve.power.tolist()}
        return {"learned": learned, "lately": self._state.lately.curve()}

    @classmethod
    def train(cls, training: Training) -> Iterator[Model | Shortfall]:
        return train_models(training) if training.settings.performance.enabled else iter(())
