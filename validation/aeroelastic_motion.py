"""Imbalance and violent motion on OpenFAST's records, for validation.aeroelastic."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from harness.aeroelastic import START, Turbine, drawn, records
from harness.monitored import Monitored
from harness.tower_site import DAY_WINDOWS, LongRun
from turbinewatch.engine.events import Trace, Window
from turbinewatch.engine.past import Training
from turbinewatch.monitors.imbalance.monitor import ImbalanceMonitor
from turbinewatch.times import DAY, HOUR, WINDOW

Check = tuple[str, bool]
_CAUSES = {"mass_30kg": "mass", "pitch_1deg": "aerodynamic", "pitch_0.5deg": "aerodynamic"}
_SOUND = ("healthy", "yaw_12deg", "soft_5pc")
# Each arrangement, and whether the aim applies to it. None may warn falsely or name a wrong cause.
_SENSORS = {
    "two in the nacelle": (Turbine(), True),
    "two on the tower": (Turbine(mount="tower", headings_deg=(31, 121)), True),
    "ten-minute speed": (Turbine(framed=()), False),
    "one, fore-aft": (Turbine(headings_deg=(0,)), False),
}


def _days(turbine: Turbine, paths: list, first: int, count: int) -> Iterator:
    return turbine.windows(drawn(paths, count * DAY_WINDOWS, seed=first), START + first * DAY)


@cache
def _week(turbine: Turbine, paths: tuple):
    run = Monitored(ImbalanceMonitor, turbine.settings())
    return run.feed(_days(turbine, paths, 0, 7)).past()


def _three_days(turbine: Turbine, pasts: list, paths: list) -> tuple[str | None, float]:
    """The cause that is told of the first of the turbines, and after how many hours."""
    settings = turbine.settings()
    own, *peers = (replace(past, turbine=f"T{n}") for n, past in enumerate(pasts))
    (model,) = ImbalanceMonitor.train(Training(settings, [own], peers, automatic=True))
    run = Monitored(ImbalanceMonitor, settings, [model]).feed(_days(turbine, paths, 7, 3))
    if not (fired := run.changes()):
        return None, np.nan
    causes = {change.alert.evidence["cause"] for change in (fired[0], run.transitions[-1])}
    return " then ".join(sorted(causes)), (fired[0].time - START - 7 * DAY) / HOUR


def imbalance(trained_on: tuple, tested: dict[str, list]) -> Iterator[Check]:
    for name, (turbine, has_aim) in _SENSORS.items():
        week, told, holds = _week(turbine, trained_on), [], True
        for condition, paths in tested.items():
            if condition in (*_CAUSES, *_SOUND):
                cause, hours = _three_days(turbine, [week], paths)
                told.append(f"{condition} {f'{cause} in {hours:.0f} h' if cause else 'silent'}")
                allowed = {_CAUSES.get(condition)}
                if condition in _CAUSES and not (has_aim and condition != "pitch_0.5deg"):
                    allowed |= {None, "unclear"}
                holds &= cause in allowed
        yield f"{name}: {', '.join(told)}", holds
    turbine = Turbine()
    for condition in ("healthy", "mass_30kg", "pitch_1deg"):
        pasts = [_week(turbine, paths) for paths in (tuple(tested[condition]), *[trained_on] * 2)]
        cause, _ = _three_days(turbine, pasts, tested[condition])
        told = f"{condition} from the start, beside two sound peers: {cause or 'silent'}"
        yield told, cause == _CAUSES.get(condition)


def _side_side_times(factor: float, windows: Iterator) -> Iterator:
    for window, conditions in windows:
        trace = window.traces["acc_90"]
        louder = {"acc_90": Trace(trace.rate_hz, factor * trace.samples)}
        yield Window(window.start, window.traces | louder), conditions


def _first_alerts(run: LongRun) -> dict[str, int]:
    """By kind, the minutes from the second day's start."""
    fired = reversed(run.changes())
    return {c.alert.kind: (c.time - START - DAY) * 10 // WINDOW for c in fired}


def vibration(trained_on: tuple, tested: dict[str, list]) -> Iterator[Check]:
    turbine = Turbine()
    untrained = LongRun(settings=turbine.settings())
    trained = untrained.fork().feed(_days(turbine, trained_on, 0, 1))
    trained.models = {"tower": trained.train()}
    trained.restart()

    def hours(run: LongRun, paths: list, count: int, factor: float = 1.0) -> LongRun:
        windows = turbine.windows(drawn(paths, 6 * count), START + DAY)
        return run.fork().feed(_side_side_times(factor, windows))

    quiet = [hours(trained, tested[name], 6) for name in ("healthy", "yaw_12deg", "stop")]
    false = [kind for run in quiet[:2] for kind in _first_alerts(run) if kind != "stiffness"]
    false += _first_alerts(hours(untrained, tested["stop"], 2))
    healthy, _, stop = (run.fields("tower.peak")[:, 0].max() for run in quiet)
    peaks = f"peaks reach {healthy:.1f} m/s², and {stop:.1f} in a stop"
    yield f"{peaks}; {len(false)} alerts on healthy records, a yaw error and stops", not false
    minutes = _first_alerts(hours(trained, tested["healthy"], 2, 10)).get("vibration", np.inf)
    yield f"side-side times ten, with a model: told in {minutes} min", minutes <= 60
    for factor in (10, 30):
        told = _first_alerts(hours(untrained, tested["healthy"], 2, factor))
        line = f"side-side times {factor}, with no model: minutes to each kind of alert {told}"
        yield line, factor == 10 or told.get("limit", np.inf) <= 60


def report(folders: list[Path]) -> bool:
    passed = True
    for folder in folders:
        print(f"Imbalance and vibration, {folder.name}: trained on odd healthy seeds")
        # Only in the first folder did the odd seeds choose anything.
        parity = 0 if folder == folders[0] else None
        tested = {name: records(folder, name, parity) for name in (*_CAUSES, *_SOUND, "stop")}
        tested["healthy"] = records(folder, "healthy", 0)
        tested = {name: paths for name, paths in tested.items() if paths}
        trained_on = tuple(records(folder, "healthy", 1))
        for line, holds in (*imbalance(trained_on, tested), *vibration(trained_on, tested)):
            print(f"  {line}{'' if holds else '  FAILED'}")
            passed &= holds
    return passed
