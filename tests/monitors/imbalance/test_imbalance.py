"""A rotor whose speed wanders within each window, on a tower that is read at 1 Hz."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

from harness.monitored import Monitored
from harness.run import Run
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Repair, Rows
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.past import Training
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors.imbalance.monitor import ImbalanceMonitor
from turbinewatch.simulate import Farm, Fault, RotorDesign, TowerDesign
from turbinewatch.times import DAY, HOUR, WINDOW

SENSORS = [{"channel": "x", "heading_deg": 0}, {"channel": "y", "heading_deg": 90}]
SETTINGS = Config({"tower": {"sensors": SENSORS}}).defaults
MASS, PITCH = {"side_side": 0.006}, {"fore_aft": 0.012, "side_side": 0.002}


def window(number, fore_aft=0.0, side_side=0.001, gain=1.0, sweep=0.05, rpm=None, **means):
    """Amplitudes are for 12 rpm. The nacelle faces east, so `y` is fore-aft."""
    rpm, random = rpm or 9 + number % 4, np.random.default_rng(number)
    course = rpm * (1 + sweep * np.sin(np.arange(600) * np.pi / 100))
    line = (rpm / 12) ** 4 * np.cos(2 * np.pi * np.cumsum(course / 60) + number)
    noise = lfilter([1], [1, 0.9, 0.9], random.normal(size=(2, 600))) * [[0.012], [0.003]]
    y, x = (gain * (noise + np.outer([fore_aft, side_side], line)) + 9.8).astype(np.float32)
    means = {"rotor_speed": rpm, "nacelle_position": 90.0, "ambient_temp": 12.0} | means
    speeds = {"rotor_speed": course.astype(np.float32)}
    traces = {"x": Trace(1.0, x), "y": Trace(1.0, y)}
    return Window(number * WINDOW, traces), Conditions(number * WINDOW, means, speeds_1hz=speeds)


def hours(first, count, **fault):
    return [window(number, **fault) for number in range(6 * first, 6 * (first + count))]


def with_mean_speed(windows):
    return [(samples, replace(conditions, speeds_1hz={})) for samples, conditions in windows]


def run_of(model=None):
    return Monitored(ImbalanceMonitor, SETTINGS, [model])


@cache
def recorded(**fault):
    return run_of().feed(hours(0, 12, **fault))


def watching():
    return run_of(Model.from_json(recorded().train().to_json()))


@pytest.mark.parametrize("framed", ["rotor_speed", "generator_speed"])
def test_the_amplitude_is_found_at_the_rotors_angle_through_the_engine(framed):
    samples, conditions = window(3, fore_aft=0.05, side_side=0.02)
    speed = conditions.rotor_1hz * (97 if framed == "generator_speed" else 1)
    speed[200:210] = np.nan
    tower = np.array([samples.traces[name].samples for name in "xy"])
    tower[0, 77] = 500
    frames = [Frame(DAY, 1.0, ("x", "y"), tower), Frame(DAY, 1.0, (framed,), speed[None])]
    batch = Batch("T01", frames, [Rows.from_records([(DAY, conditions.means)])])
    tables = Run(SETTINGS, monitors=[ImbalanceMonitor]).feed([batch]).restart().finish().tables
    found = {name[-2:]: table.values[0, 0] for name, table in tables.items() if ".1p." in name}
    assert found == pytest.approx({"fa": 0.05, "ss": 0.02}, rel=0.05)


def test_a_mean_speed_gives_a_steady_rotors_amplitude_even_if_it_is_rounded():
    windows = [window(3, side_side=0.02, sweep=0, rotor_speed=rpm) for rpm in (12.0, 12.25)]
    found = run_of().feed(with_mean_speed(windows)).fields("tower.1p.ss")[:, 0]
    assert found == pytest.approx([0.02, 0.02], rel=0.1)


@pytest.mark.parametrize(("fault", "cause"), [(MASS, "mass"), (PITCH, "aerodynamic")])
def test_a_fault_is_told_with_its_cause_until_it_is_repaired(fault, cause):
    run = watching().feed(hours(12, 6)).feed(hours(18, 19, **fault))
    (fired,) = run.changes()
    alert = fired.alert
    assert (alert.kind, alert.component, alert.evidence["cause"]) == ("imbalance", "rotor", cause)
    assert alert.evidence["indicators"][0] == f"tower.1p.{'ss' if cause == 'mass' else 'fa'}"
    assert "ice" not in (alert.summary + alert.evidence["check"]).lower()
    assert not run.handle(Repair(37 * HOUR, "rotor")).feed(hours(37, 1)).firing
    assert run.state("rotor")["state"] == "ok"


def test_a_heavy_blade_in_frost_is_told_within_hours_as_perhaps_ice():
    (fired,) = watching().feed(hours(12, 2, side_side=0.02, ambient_temp=-4.0)).changes()
    assert fired.alert.summary.endswith("at -4 °C it may be ice; the model is provisional")
    assert fired.alert.evidence["times_usual"] == pytest.approx(20, rel=0.2)


def test_without_the_nacelles_position_the_cause_is_unclear():
    run = watching().feed(hours(12, 2, side_side=0.2, nacelle_position=np.nan))
    assert run.firing["imbalance"].evidence["cause"] == "unclear"
    assert len(run.fields("tower.1p.any")) == 12 and not len(run.fields("tower.1p.ss"))


def test_a_rise_of_all_the_motion_is_no_imbalance():
    found = watching().feed(hours(12, 2, gain=8.0)).fields("tower.1p.ss")
    assert (found[:, 0] < found[:, 4]).all()


def test_a_baseline_from_mean_speeds_is_not_passed_when_the_angle_becomes_known():
    model = run_of().feed(with_mean_speed(hours(0, 12, side_side=0.02, sweep=0.2))).train()
    assert not run_of(model).feed(hours(12, 24, side_side=0.02, sweep=0.2)).changes()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"first_mode_hz": 0.21}, "lies on the tower's mode"),
        ({"speeds_1hz": {}, "means": {"rotor_speed": 15.0}}, "did not see this rotor speed"),
        ({"speeds_1hz": {}, "means": {"generator_speed": 1200.0}}, "has no rotor_speed"),
    ],
)
def test_what_cannot_be_judged_says_why(changes, reason):
    windows = hours(12, 2, side_side=0.05, rpm=12)
    run = watching().feed((samples, replace(known, **changes)) for samples, known in windows)
    assert not run.changes()
    assert reason in run.state("rotor")["reasons"][0]


def test_a_rotor_that_was_always_worse_than_two_peers_is_told():
    pasts = [recorded(**MASS).past(), *(replace(recorded().past(), turbine=n) for n in "AB")]
    (alone,) = ImbalanceMonitor.train(Training(SETTINGS, pasts[:1], pasts[1:2]))
    assert alone.scores["peers"] == 0
    worse, sound, _ = ImbalanceMonitor.train(Training(SETTINGS, pasts))
    (fired,) = run_of(worse).feed(hours(12, 24, **MASS)).changes()
    assert "times its peers' at the same speed" in fired.alert.summary
    assert fired.alert.evidence["cause"] == "mass"
    assert not run_of(sound).feed(hours(12, 24)).changes()


def test_automatic_training_waits_for_days_and_a_damaged_model_is_refused():
    assert recorded().train(automatic=True).needs.startswith("5 days more")
    damaged = recorded().train()
    damaged.parameters["own"]["ss"]["levels"] = damaged.parameters["own"]["ss"]["rpm"]
    with pytest.raises(ModelError, match="damaged"):
        run_of(damaged)


@pytest.mark.parametrize(("kind", "size", "gains"), [("mass", 60, (0, 3)), ("pitch", 1, (10, 1))])
def test_the_simulators_faults_raise_their_own_direction(kind, size, gains):
    rotor = RotorDesign(12.0, 12.0)
    tower = TowerDesign(2, ("acc_top", "acc_top_y"), rotor=rotor, sensors_turn=True)
    settings, found = Config({"tower": tower.table()}).defaults, []
    for faults in ([], [Fault("T01", kind, 0, size)]):
        farm, start = Farm(1, tower=tower, faults=faults), 20_000 * DAY
        run = Run(settings, monitors=[ImbalanceMonitor])
        tables = run.feed(farm.batches(start, start + HOUR, frames=True)).finish().tables
        found.append([np.median(t.values[:, 0]) for n, t in sorted(tables.items()) if ".1p." in n])
    gained = np.divide(*found[::-1]) - 1
    assert (gained > np.array(gains) - 0.3).all() and (gained < 3 * np.array(gains) + 0.3).all(), (
        gained
    )
