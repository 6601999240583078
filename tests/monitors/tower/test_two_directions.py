"""A controller stiffens the fore-aft mode, so the structure is judged by side-side and by stops."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.tower_site import LongRun
from harness.working_rotors import SCADA, TOWERS
from turbinewatch.config import Config
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.past import Training
from turbinewatch.monitors.tower.monitor import TowerMonitor
from turbinewatch.simulate import Farm, Fault, MeasuredWeather
from turbinewatch.times import HOUR, WINDOW, parse_time

START = parse_time("2025-01-01T00:00:00Z")
BOTH = ("acc_top", "acc_top_y")
TURNING = replace(TOWERS["tide"], channels=BOTH, tide=0.0, controller=0.15, variability=0.0)
FIXED = replace(TURNING, sensors_turn=False)
FORE_AFT, SIDE_SIDE = (2 * np.pi * 0.32 * np.array([1, 1.01])) ** 2


@cache
def hours(design, first, last, wind_ms=10.0, loss=0.0):
    weather = MeasuredWeather(START, {"wind_speed": np.array([wind_ms])})
    faults = [Fault("T01", "stiffness", START, loss)] if loss else []
    farm = Farm(1, seed=2, tower=design, weather=weather, faults=faults)
    rows, found = farm.rows("T01", START + first * HOUR, START + last * HOUR), []
    for place, time in enumerate(rows.times.tolist()):
        frame = farm.frames("T01", time, time + WINDOW)[1]
        means = {signal: float(rows.columns[signal][place]) for signal in SCADA}
        found.append((time, dict(zip(BOTH, frame.samples, strict=True)), means))
    return found


def windows(recorded, channels=BOTH, yaw_error=0.0):
    for time, samples, means in recorded:
        traces = {channel: Trace(4.0, samples[channel]) for channel in channels}
        yaw = {"nacelle_position": means["nacelle_position"] + yaw_error}
        yield Window(time, traces), Conditions(time, means | yaw)


def run_of(design, model=None):
    return LongRun(model, Config({"tower": design.table() | {"modes": []}}).defaults)


@cache
def trained(channels):
    return run_of(TURNING).feed(windows(hours(TURNING, 0, 8), channels))


@pytest.mark.parametrize(
    ("design", "yaw_error"), [(TURNING, 77.0), (FIXED, 0.0), (FIXED, np.nan), (FIXED, 90.0)]
)
def test_two_sensors_give_the_structure_whatever_is_known_of_the_nacelle(design, yaw_error):
    run = run_of(design).feed(windows(hours(design, 0, 8)[:18], yaw_error=yaw_error))
    value, std = run.fields("langevin.stiffness")[-1, :2] / SIDE_SIDE
    assert abs(value - 1) < 0.01
    assert std < 0.012


def test_one_sensor_admits_the_controller_until_a_stop_shows_the_structure():
    run = trained(BOTH[:1])
    value, std = run.fields("langevin.stiffness")[-1, :2] / FORE_AFT
    assert 0.08 < value - 1 < 1.96 * std
    stopped = run_of(TURNING, run.train()).feed(windows(hours(TURNING, 0, 8), BOTH[:1]))
    stopped.feed(windows(hours(TURNING, 8, 16, wind_ms=1.5), BOTH[:1]))
    value, std = stopped.fields("langevin.stiffness")[-1, :2] / FORE_AFT
    assert abs(value - 1) < 1.96 * std < 0.02
    assert "stiffness" not in stopped.firing


def test_a_loss_reads_its_size_and_the_alert_gives_hertz_and_the_peers():
    own = trained(BOTH).past()
    training = Training(run_of(TURNING).settings, [own], [replace(own, turbine="T02")])
    run = run_of(TURNING, next(TowerMonitor.train(training)))
    alert = run.feed(windows(hours(TURNING, 8, 16, loss=0.05))).firing["stiffness"]
    assert alert.evidence["change_percent"] == pytest.approx(-5, abs=0.7)
    assert alert.summary.endswith(
        "0.315 Hz against 0.323 Hz; its peers were at 0.324 Hz in training"
        "; the model is provisional"
    )


def test_a_baseline_from_one_sensor_is_not_shown_the_side_side_fit():
    run = run_of(TURNING, trained(BOTH[:1]).train()).feed(windows(hours(TURNING, 8, 16)))
    assert not run.changes()
    assert abs(run.fields("tower.stiffness_change")[-1, 0]) < 3
    assert run.fields("langevin.stiffness")[-1, 0] == pytest.approx(SIDE_SIDE, rel=0.01)


def test_a_dead_second_sensor_stops_the_judging_and_changes_no_stiffness():
    hiss = np.random.default_rng(0).normal(0, 1e-4, 2400).astype(np.float32)
    dead = [(t, samples | {BOTH[1]: hiss}, m) for t, samples, m in hours(TURNING, 8, 16)[:24]]
    run = run_of(TURNING, trained(BOTH).train()).feed(windows(dead))
    assert not len(run.fields("tower.stiffness_change"))
    assert "only one sensor at the top works" in str(run.state()["reasons"])
