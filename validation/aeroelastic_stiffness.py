"""Stiffness under a real controller, with no band configured, for validation.aeroelastic."""

from collections.abc import Iterator

import numpy as np

from harness.aeroelastic import START, Turbine, drawn, records
from harness.tower_site import DAY_WINDOWS, LongRun
from turbinewatch.times import DAY

Check = tuple[str, bool]
# Faults of the rotor leave the tower's stiffness alone.
_SOUND = ("healthy", "yaw_12deg", "mass_30kg", "pitch_0.5deg", "pitch_1deg")
# Each arrangement of sensors, and the error in the nacelle's position.
_SENSORS = {
    "two in the nacelle": (Turbine(), 0),
    "two on the tower, at 25 Hz": (Turbine(mount="tower", headings_deg=(31, 121), rate_hz=25), 0),
    "the same, no position": (Turbine(mount="tower", sends_yaw=False), 0),
    "the same, position 40° out": (Turbine(mount="tower"), 40),
    "one, fore-aft": (Turbine(headings_deg=(0,)), 0),
    "one on the tower": (Turbine(mount="tower", headings_deg=(0,)), 0),
}


def _windows(turbine: Turbine, paths: list, day: int = 0, yaw_error_deg: float = 0) -> Iterator:
    for window, conditions in turbine.windows(paths, START + day * DAY):
        if yaw_error_deg:
            conditions.means["nacelle_position"] += yaw_error_deg
        yield window, conditions


def _newest(run: LongRun, parked: float = 1.0) -> np.ndarray:
    """`langevin.stiffness` and its error, as shares of the parked tower's."""
    fields = run.fields("langevin.stiffness")
    return fields[-1, :2] / parked if len(fields) else np.full(2, np.nan)


def _alone(turbine: Turbine, paths: list) -> LongRun:
    return LongRun(settings=turbine.settings()).feed(_windows(turbine, paths))


def _stiffness_alerts(run: LongRun) -> list:
    return [change.alert for change in run.changes() if change.alert.kind == "stiffness"]


def days(sound: list, soft: list, still: list, parked: float) -> Iterator[Check]:
    """A day of training; then either a running day and a parked one, or a day with 5 % lost."""
    for name, (turbine, off) in _SENSORS.items():
        run = LongRun(settings=turbine.settings())
        value, std = _newest(run.feed(_windows(turbine, drawn(sound, DAY_WINDOWS), 0, off)), parked)
        run.models = {"tower": run.train()}
        run.restart()
        later = drawn(sound, DAY_WINDOWS, seed=1) + drawn(still, DAY_WINDOWS)
        false = _stiffness_alerts(run.fork().feed(_windows(turbine, later, 1, off)))
        damaged = run.fork().feed(_windows(turbine, drawn(soft, DAY_WINDOWS), 1, off))
        loss = 1 - _newest(damaged, parked)[0] / value
        alert = damaged.firing.get("stiffness")
        told = -alert.evidence["change_percent"] / 100 if alert else np.nan
        holds = abs(value - 1) < 1.96 * std and not false
        if len(turbine.channels) == 2:
            holds &= abs(value - 1) < 0.02 and 0.04 <= loss <= 0.07 and 0.04 <= told <= 0.07
        yield (
            f"{name}: a running day {value - 1:+.1%} ± {std:.1%}; 5 % lost reads {loss:.1%},"
            f" {f'and alerts as {told:.1%}' if alert else 'with no alert'}; {len(false)} false",
            holds,
        )


def single_windows(sound: list, parked: float) -> Iterator[Check]:
    """Each record is a turbine's first window, so these errors are independent."""
    for name in ("two in the nacelle", "one, fore-aft"):
        turbine, _ = _SENSORS[name]
        found = np.array([_newest(_alone(turbine, [path]), parked) for path in sound])
        values, stds = found[np.isfinite(found[:, 0])].T
        covered = np.abs(values - 1) < 1.96 * stds
        yield (
            f"{name}: {len(values)} of {len(sound)} single windows give a value, median"
            f" {np.median(values) - 1:+.1%}; {covered.sum()} intervals hold the parked tower's",
            len(turbine.channels) == 1 or min(len(values) / len(sound), covered.mean()) >= 0.85,
        )


def report(folders: list) -> bool:
    is_met = True
    for number, folder in enumerate(folders):
        parity = None if number else 0
        sound = [path for condition in _SOUND for path in records(folder, condition, parity)]
        soft, still = records(folder, "soft_5pc", parity), records(folder, "parked")
        parked, std = _newest(_alone(Turbine(), still))
        print(
            f"\n## Stiffness in {folder.name}: {len(sound)} sound records and {len(soft)} soft."
            f" {len(still)} parked give {parked**0.5 / (2 * np.pi):.4f} Hz, ω² ± {std / parked:.1%}"
        )
        for figure, holds in (*days(sound, soft, still, parked), *single_windows(sound, parked)):
            print(figure if holds else f"FAILED {figure}", flush=True)
            is_met &= bool(holds)
    return is_met
