"""The monitor: one watch over the identified modes, and one over frequencies sent as SCADA."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.alerting.rules import Rule
from turbinewatch.alerting.scores import NO_BASELINE, STOPPED, Obstacle, Subject, Unready
from turbinewatch.config import Settings
from turbinewatch.data import Repair, Rows
from turbinewatch.engine.events import Conditions
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.output import Output
from turbinewatch.engine.past import Shortfall, Training
from turbinewatch.methods.gp import SparseGP
from turbinewatch.methods.novelty import healthy_probability
from turbinewatch.methods.s2mac import s2mac_angle, s2mac_std
from turbinewatch.modelfile import Model
from turbinewatch.monitors.novelty import observations, spec
from turbinewatch.monitors.novelty.baseline import Normal
from turbinewatch.monitors.novelty.drift import HORIZONS, DriftTest, drift_limits
from turbinewatch.monitors.novelty.observations import Observations
from turbinewatch.monitors.novelty.training import MODES, SIGNALS, train_models
from turbinewatch.monitors.novelty.watch import SHAPES, Watch, WatchState
from turbinewatch.packing import pack, unpack

_NO_MODES = Obstacle("no mode was identified")
_NOT_SENT = Obstacle("it has no sound reading")
_RULES = (spec.FREQUENCY_NOVELTY, spec.FREQUENCY_DROP)


@dataclass(slots=True)
class _NoveltyState:
    # By model name.
    watches: dict[str, WatchState] = field(default_factory=dict)
    repaired_at: int = 0


class NoveltyMonitor(Monitor):
    name = "novelty"
    describe_indicator = spec.NOVELTY.quantity_of
    slow = True
    reads_samples = False

    def __init__(self, settings: Settings, models: Mapping[str, Model], saved: bytes | None):
        self.channels = settings.tower.modal_channels if settings.tower.modes else ()
        self.operating_signals = settings.novelty.inputs
        self.needs_conditions = bool(self.channels)
        self.judges_rows_too = bool(settings.novelty.signals)
        self._settings = settings
        self._state = unpack(saved, _NoveltyState) if saved else _NoveltyState()
        configured = {MODES: settings.tower.modes, SIGNALS: settings.novelty.signals}
        self._state.watches = {n: s for n, s in self._state.watches.items() if configured.get(n)}
        self._normals = {
            name: (model.span[1], model.read(Normal, lambda read: read.check(settings.tower)))
            for name, model in models.items()
            if configured.get(name)
        }
        self._versions = {name: model.version for name, model in models.items()}
        self._start_watches()

    def save(self) -> bytes:
        return pack(self._state)

    def on_rows(self, rows: Rows, out: Output) -> None:
        signals = self._settings.novelty.signals
        if not signals:
            return
        seen = observations.of_signals(rows, signals).observed()
        met = [obstacle for obstacle, _ in self._observe(SIGNALS, seen, {}, out)]
        obstacles = [
            (obstacle, np.isin(rows.times, seen.times[[each == obstacle for each in met]]))
            for obstacle in dict.fromkeys(filter(None, met))
        ]
        is_sent = {signal: np.isfinite(rows.column(signal)) for signal in signals}
        is_stopped = rows.column("power") <= 0
        watch = self._watches.get(SIGNALS)
        known = {b.indicator for b in watch.normal.frequencies.baselines} if watch else set()
        subjects = {SIGNALS: np.logical_or.reduce(list(is_sent.values()))}
        subjects |= {_indicator(s): sent for s, sent in is_sent.items() if _indicator(s) in known}
        for name, sent in subjects.items():
            unsent = [(STOPPED, ~sent & is_stopped), (_NOT_SENT, ~sent)]
            out.judged_rows(name, rows, [*unsent, *obstacles])

    def on_conditions(self, conditions: Conditions, out: Output) -> None:
        met: tuple[Obstacle | None, ...] = (conditions.why_no_modes or _NO_MODES,) * 2
        if conditions.modes:
            seen = observations.of_window(conditions, self._settings.novelty.inputs)
            observations.record(seen, self._settings, out)
            (met,) = self._observe(MODES, seen, self._angle_stds(conditions), out)
        has_shapes = MODES in self._normals and self._normals[MODES][1].shapes
        for name, obstacle in zip([MODES, SHAPES] if has_shapes else [MODES], met, strict=False):
            out.judged(name, conditions.start, obstacle and conditions.explain(obstacle))

    def on_repair(self, repair: Repair, out: Output) -> None:
        if repair.component == "tower":
            self._state = _NoveltyState(repaired_at=max(self._state.repaired_at, repair.time))
            self._start_watches()

    def subjects(self) -> list[Subject]:
        found = []
        if self.channels:
            found.append(self._subject(MODES, MODES, "The tower's modal frequency", _RULES))
            normal = self._normals[MODES][1] if MODES in self._normals else None
            if normal and normal.reference:
                blame = (spec.SENSOR_LEVEL,) if normal.reference.levels else ()
                own = (spec.SHAPE_NOVELTY, *blame)
                found.append(self._subject(SHAPES, MODES, "The tower's mode shape", own))
        if signals := self._settings.novelty.signals:
            found.append(self._subject(SIGNALS, SIGNALS, "The tower's frequency", _RULES))
            baselines = self._normals[SIGNALS][1].frequencies.baselines if found[-1].rules else []
            found += [
                self._subject(_indicator(signal), SIGNALS, signal, ())
                for signal in signals
                if any(baseline.indicator == _indicator(signal) for baseline in baselines)
            ]
        return found

    def _subject(self, name: str, model: str, label: str, own: tuple[Rule, ...]) -> Subject:
        channels, unready = self.channels if model == MODES else (), None
        if model not in self._normals:
            own, unready = (), Unready("learning", "no model of the modes yet")
        elif model not in self._watches:
            unready = Unready("stale", "the model of the modes is from before the repair")
        version = self._versions.get(model, "")
        rests_on = tuple(self._normals[model][1].envelope.names) if model in self._normals else ()
        if model == MODES and self._settings.tower.mount == "tower":
            # The modes' labels come from it.
            rests_on += ("nacelle_position",)
        about = name, "tower", label, own, channels, model, version, unready
        return Subject(*about, rests_on=rests_on)

    @classmethod
    def train(cls, training: Training) -> Iterator[Model | Shortfall]:
        return train_models(training)

    @classmethod
    def warm_up(cls) -> None:
        none, one, flat = np.empty(0), np.ones(1), np.empty((0, 0))
        SparseGP(none > 0, none, none, flat, flat, one, one, one, np.ones(2)).predict(flat)
        healthy_probability(0, 1, -1, 1)
        drift_limits(np.ones(2), np.ones(2))
        s2mac_angle([[1, 1]], [[1, 0]])
        s2mac_std([1, 1], np.eye(2), [[1, 0]])
        DriftTest.at_rest(1, 1).update(0, np.zeros((1, 1, len(HORIZONS))), one)

    def _start_watches(self) -> None:
        state, window = self._state, self._settings.novelty.window
        self._watches = {}
        for name, (trained_until, normal) in self._normals.items():
            if trained_until > state.repaired_at:
                is_beside_modes = name == SIGNALS and MODES in self._normals
                metric = "novelty.signals" if is_beside_modes else "novelty.frequency"
                resumed = state.watches.setdefault(name, WatchState())
                self._watches[name] = Watch(name, metric, normal, window, resumed)

    def _observe(
        self, name: str, seen: Observations, stds: Mapping[str, float], out: Output
    ) -> Sequence[tuple[Obstacle | None, Obstacle | None]]:
        watch = self._watches.get(name)
        if watch and len(seen.rows):
            return watch.observe(seen, stds, out)
        out.skip("no_model", len(seen.rows))
        return [(NO_BASELINE, NO_BASELINE)] * len(seen.rows)

    def _angle_stds(self, conditions: Conditions) -> dict[str, float]:
        watch = self._watches.get(MODES)
        reference = watch.normal.reference if watch else None
        return {
            f"mode.{mode.band}.{mode.label}.s2mac_angle": reference.monte_carlo_std(mode)
            for mode in conditions.modes
            if reference and mode.band in reference.planes
        }


def _indicator(signal: str) -> str:
    return f"novelty.signal.{signal}"
