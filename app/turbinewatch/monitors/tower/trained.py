"""The tower's model, and its training."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from turbinewatch.config.tower import Tower
from turbinewatch.data import Floats, Mask, Samples, Table, Times
from turbinewatch.engine.past import Past, Shortfall, SinceRepair, Training
from turbinewatch.errors import InputError
from turbinewatch.methods import langevin
from turbinewatch.methods.langevin.tower_narx import NARX_INPUTS
from turbinewatch.methods.langevin.under_rotor import HARMONIC_REACH, IDLE_RPM, ORDERS
from turbinewatch.methods.network import Network
from turbinewatch.modelfile import Model
from turbinewatch.monitors.tower.baseline import StiffnessBaseline, fit_baseline
from turbinewatch.monitors.tower.figures import (
    ADDED_FIGURES,
    FIGURES_SERIES,
    FIRST_FIGURES_SERIES,
    FIRST_WIDTH,
    GUESSED_TOP_SERIES,
    SAMPLES_SERIES,
    SIDE_SIDE_SERIES,
    Figures,
    frequency_hz,
)
from turbinewatch.monitors.tower.mode import SAME_PEAK
from turbinewatch.monitors.tower.vibration import (
    DIRECTIONS_SERIES,
    DIRECTIONS_WIDTH,
    Envelope,
    fit_directions,
    fit_envelope,
)
from turbinewatch.robust import median, robust_std
from turbinewatch.times import DAY, HOUR, WINDOW, WINDOW_S, describe_duration

NAME = COMPONENT = "tower"
_LEAST_ASKED, _LEAST_AUTOMATIC = HOUR, 14 * DAY
_LEAST_WINDOWS, _LEAST_UNPULLED_WINDOWS = 5, 72
# A resonance is watched if it was identified in this share of the windows.
_LEAST_IDENTIFIED = 0.3
_MOST_SAMPLE_WINDOWS = 1000
# In per cent. A sensor fixed to the tower sees two modes in turn as the nacelle yaws, which shows
# as wander if the nacelle's position is unknown. One with a heading is surely so fixed.
_PRIOR_WANDER, _PRIOR_WANDER_NO_YAW, _PRIOR_WANDER_FIXED_NO_YAW = 0.3, 0.5, 0.7
# At 1 Hz, whatever vibrates above 0.5 Hz may be folded onto the mode.
_PRIOR_WANDER_ALIASES = 0.4
# In per cent. A stop takes away what the controller adds, which is much in fore-aft motion.
_STOP_STD_SIDE_SIDE, _STOP_STD_ONE_SENSOR = 1.0, 6.0
_LEAST_NARX_SAMPLES = 2000


@dataclass(frozen=True, eq=False)
class Trained:
    channel: str
    # Whether the data was faster than 1 Hz. Figures from the other kind are not comparable.
    fast: bool
    until: int
    all_seasons: bool
    resonance: StiffnessBaseline | None
    k: StiffnessBaseline | None
    vibration: Envelope
    reconstruction: langevin.LangevinModel | None
    narx: Network | None
    # Whether `resonance` is of the side-side motion, and not of `channel`.
    side_side: bool = False
    # The lowest and highest of the peers' usual frequencies in training, if any peer had one.
    peers_hz: tuple[float, float] | None = None
    # As `vibration`, which is of `channel` alone.
    vibration_by_direction: dict[str, Envelope] = field(default_factory=dict)

    def problem(self, tower: Tower) -> str | None:
        problem = None
        if self.channel not in (tower.top, tower.with_default_top().top):
            problem = f"was trained on {self.channel!r}, but [tower].top is {tower.top!r}"
            return f"{problem}; set that, or fit it again"
        if self.narx and self.narx.input_count != NARX_INPUTS:
            problem = "is damaged: its network has the wrong inputs"
        elif self.resonance and not self.resonance.mode_hz > 0:
            problem = "is damaged: its mode has no frequency"
        elif self.resonance and self.fast and tower.modes:
            (low, high), mode_hz = tower.modes[0].band_hz, self.resonance.mode_hz
            if not 0.9 * low <= mode_hz <= 1.1 * high:
                problem = f"follows a mode at {mode_hz:.3f} Hz, outside the first [tower].modes"
        return problem and f"{problem}; fit it again"


class _HealthyWindows(NamedTuple):
    """A turbine's healthy windows of the kind that it has given of late, which will be watched."""

    times: Times
    figures: Figures
    # Which were recorded by the first release.
    is_early: Mask
    fast: bool
    side_side: bool

    @property
    def usual_hz(self) -> float | None:
        logs = self.figures.log_stiffness
        return frequency_hz(np.nanmedian(logs)) if self.fast and np.isfinite(logs).any() else None


def train_towers(training: Training) -> Iterator[Model | Shortfall]:
    histories = {
        past.turbine: _healthy_windows(past) for past in (*training.turbines, *training.peers)
    }
    usual_hz = {name: hz for name, history in histories.items() if (hz := history.usual_hz)}
    for past in training.turbines:
        if past.records.keys() & {FIGURES_SERIES, SIDE_SIDE_SERIES, FIRST_FIGURES_SERIES}:
            training.progress(f"{past.turbine} tower")
            peers_hz = [round(hz, 4) for name, hz in usual_hz.items() if name != past.turbine]
            yield _train(past, histories[past.turbine], peers_hz, training)


def _train(
    past: Past, history: _HealthyWindows, peers_hz: list[float], training: Training
) -> Model | Shortfall:
    tower, times, figures = training.settings.tower, history.times, history.figures
    fast = history.fast
    needed, held = _LEAST_AUTOMATIC if training.automatic else _LEAST_ASKED, len(times) * WINDOW
    if held < needed:
        needs = f"{describe_duration(needed - held)} more of tower acceleration"
        return Shortfall(past.turbine, NAME, needs, held / needed)

    if times[-1] not in _healthy(past, GUESSED_TOP_SERIES, 1).times:
        tower = tower.with_default_top()
    resonance = _fit_resonance(*_without_pulled(history), tower, history.side_side)
    samples = _healthy(past, SAMPLES_SERIES, 2 * WINDOW_S)
    reconstruction, narx = _fit_predictors(samples.values[np.isin(samples.times, times)])
    directions = _healthy(past, DIRECTIONS_SERIES, DIRECTIONS_WIDTH)
    span = int(times[0]), int(times[-1]) + WINDOW
    trained = Trained(
        tower.top,
        fast,
        span[1],
        len(np.unique(times // (30 * DAY))) >= 12,
        resonance,
        None if resonance and fast else _fit_k(times, figures, resonance),
        fit_envelope(figures.rms, figures.wind_speed, figures.stopped),
        reconstruction,
        narx,
        side_side=history.side_side and resonance is not None,
        peers_hz=(min(peers_hz), max(peers_hz)) if peers_hz else None,
        vibration_by_direction=fit_directions(directions.values[np.isin(directions.times, times)]),
    )
    scores = {"days": round(held / DAY, 2)}
    if resonance and fast:
        scores |= {"frequency_hz": resonance.mode_hz, "wander_percent": resonance.wander}
        scores["side_side"] = int(history.side_side)
    return Model.of(past.turbine, NAME, span, scores, trained)


def end_to_end(windows: Samples) -> tuple[Floats, Floats]:
    """Recorded acceleration and wind as two series, with a gap between windows."""
    padded = np.full((2, len(windows), WINDOW_S + 1), np.nan)
    padded[:, :, :-1] = windows.reshape(len(windows), 2, WINDOW_S).transpose(1, 0, 2)
    return padded[0].ravel(), padded[1].ravel()


def _healthy(past: Past, series: str, width: int) -> Table:
    """The records since the last repair, outside alerts."""
    table = past.records.get(series)
    if table is None or table.values.shape[1:] != (width,):
        return Table(np.empty(0, np.int64), np.empty((0, width), np.float32))
    kept = past.healthy(COMPONENT, SinceRepair(), table.times)
    return table.take(kept)


def _healthy_windows(past: Past) -> _HealthyWindows:
    across = _healthy(past, SIDE_SIDE_SERIES, len(Figures._fields))
    late = _healthy(past, FIGURES_SERIES, len(Figures._fields))
    early = _healthy(past, FIRST_FIGURES_SERIES, FIRST_WIDTH)
    widened = np.c_[early.values, np.full((len(early), 2), ADDED_FIGURES, np.float32)]
    times, places = np.unique(np.r_[across.times, late.times, early.times], return_index=True)
    figures = Figures.of(np.vstack([across.values, late.values, widened])[places])
    is_side_side, is_early = places < len(across), places >= len(across) + len(late)
    fast, side_side = (
        bool(2 * of[-144:].sum() > len(of[-144:])) for of in (figures.fast, is_side_side)
    )
    same = (figures.fast == fast) & (is_side_side == side_side)
    return _HealthyWindows(times[same], figures.take(same), is_early[same], fast, side_side)


def _without_pulled(history: _HealthyWindows) -> tuple[Times, Figures]:
    """Without the first release's fits beside a harmonic, if enough others are left."""
    times, figures, is_early, *_ = history
    if not (is_early.any() and (mode_hz := history.usual_hz)):
        return times, figures
    turning_hz = np.where(figures.rotor_speed > IDLE_RPM, figures.rotor_speed / 60, np.nan)
    is_near = np.abs(np.log(np.outer(ORDERS, turning_hz) / mode_hz)) < HARMONIC_REACH
    kept = ~(is_early & is_near.any(axis=0))
    if kept.sum() < _LEAST_UNPULLED_WINDOWS:
        return times, figures
    return times[kept], figures.take(kept)


def _fit_resonance(
    times: Times, figures: Figures, tower: Tower, side_side: bool
) -> StiffnessBaseline | None:
    logs = figures.log_stiffness
    if np.isnan(logs).all():
        return None
    # The first windows may have followed another peak.
    usual = float(np.nanquantile(logs, 0.5, method="lower"))
    same = np.abs(logs - usual) < 2 * SAME_PEAK
    if same.sum() < max(_LEAST_WINDOWS, _LEAST_IDENTIFIED * len(logs)):
        return None
    fixed = any(s.channel == tower.top and s.heading_deg is not None for s in tower.sensors)
    wander, stop_std = _PRIOR_WANDER, _STOP_STD_SIDE_SIDE if side_side else _STOP_STD_ONE_SENSOR
    if tower.mount == "tower" and np.isnan(figures.nacelle_position).mean() > 0.5:
        wander = _PRIOR_WANDER_FIXED_NO_YAW if fixed and not side_side else _PRIOR_WANDER_NO_YAW
    if not figures.fast[0]:
        wander = math.hypot(wander, _PRIOR_WANDER_ALIASES)
    return fit_baseline(
        times[same],
        figures.take(same),
        logs[same],
        figures.log_stiffness_variance[same],
        unit=0.01,
        prior_wander=wander,
        mode_hz=frequency_hz(usual),
        stop_std=stop_std,
    )


def _fit_k(
    times: Times, figures: Figures, resonance: StiffnessBaseline | None
) -> StiffnessBaseline | None:
    known = np.isfinite(figures.k)
    if known.sum() < max(_LEAST_WINDOWS, _LEAST_IDENTIFIED * len(times)):
        return None
    k = figures.k[known]
    # On a resonance k has no natural size, and it swings with damping and the harmonics.
    unit = max(0.15, robust_std(k)) if resonance else 0.12 * abs(median(k))
    return fit_baseline(
        times[known],
        figures.take(known),
        k,
        np.ones(len(k)),
        unit=max(unit, 1e-3),
        prior_wander=_PRIOR_WANDER,
        mode_hz=resonance.mode_hz if resonance else 0.0,
    )


def _fit_predictors(windows: Samples) -> tuple[langevin.LangevinModel | None, Network | None]:
    acceleration, wind = end_to_end(windows[:: len(windows) // _MOST_SAMPLE_WINDOWS + 1])
    try:
        reconstruction = langevin.fit_langevin(acceleration, wind)
    except InputError:
        return None, None
    enough = np.isfinite(acceleration + wind).sum() >= _LEAST_NARX_SAMPLES
    return reconstruction, langevin.fit_tower_narx(acceleration, wind) if enough else None
