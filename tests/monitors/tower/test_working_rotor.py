from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from harness.tower_site import ACROSS, DAY_WINDOWS, tower_run
from harness.working_rotors import TOWERS, farm_windows
from turbinewatch.data import Rows, Table
from turbinewatch.engine.past import Past, Training
from turbinewatch.methods import langevin
from turbinewatch.modelfile import Model
from turbinewatch.monitors.tower import figures
from turbinewatch.monitors.tower.baseline import fit_baseline
from turbinewatch.monitors.tower.monitor import TowerMonitor
from turbinewatch.monitors.tower.stiffness import Estimate, TrailingStiffness
from turbinewatch.monitors.tower.sustained import DailyMeans, DailyResidual
from turbinewatch.monitors.tower.vibration import fit_envelope
from turbinewatch.simulate import Farm, MeasuredWeather
from turbinewatch.times import DAY, HOUR, WINDOW, parse_time

START = parse_time("2025-01-01T00:00:00Z")
LIGHT_WIND = MeasuredWeather(START, {"wind_speed": np.array([5.0])})
MONTH = START + WINDOW * np.arange(30 * DAY_WINDOWS)
LUNAR = np.cos(2 * np.pi * MONTH / (12.4206 * HOUR) + 1)


def light_wind(tower, hours, signals):
    farm = Farm(1, seed=3, tower=tower, weather=LIGHT_WIND)
    return list(farm_windows(farm, START, START + hours * HOUR, signals))


def month_of(**columns):
    known = {"fast": 1, "wind_speed": 7, "stopped": 0, "pull": 0} | columns
    return figures.Figures(
        *(np.zeros(len(MONTH)) + known.get(name, np.nan) for name in figures.Figures._fields)
    )


def baseline_of(conditions, per_cent):
    values = (per_cent + np.random.default_rng(0).normal(size=len(MONTH))) / 100
    ones = np.ones(len(MONTH))
    return fit_baseline(MONTH, conditions, values, ones, unit=0.01, prior_wander=0.3, mode_hz=0.32)


@pytest.mark.parametrize("signals", [("rotor_speed",), ()])
def test_hours_at_the_lowest_speed_give_the_mode_and_an_error_that_admits_the_pull(signals):
    run = tower_run(**ACROSS).feed(light_wind(TOWERS["strong 3P"], 12, signals))
    value, std = run.fields("langevin.stiffness")[-1, :2] / (2 * np.pi * 0.32) ** 2
    assert abs(value - 1) < min(0.015, 2 * std)
    assert 0.005 < std < 0.015


def test_a_mode_under_a_huge_harmonic_gives_a_wide_error_or_no_number():
    tower = replace(TOWERS["strong 3P"], frequency_hz=0.34, harmonics=8)
    run = tower_run().feed(light_wind(tower, 12, ("rotor_speed",)))
    value, std = run.fields("langevin.stiffness")[:, :2].T / (2 * np.pi * 0.34) ** 2
    assert (np.abs(value - 1) < 3 * std).all()
    assert std.min() > 0.007
    assert 36 < 72 - len(value) <= run.skipped["harmonic_covers_mode"]


@pytest.mark.parametrize("tide", [0.0, 0.01])
def test_the_stiffness_follows_a_tide_and_invents_none(tide):
    trailing, truth, found = TrailingStiffness(), tide * LUNAR[:720], []
    noise = 0.015 * np.random.default_rng(0).normal(size=720)
    for time, value in zip(MONTH[:720].tolist(), truth + noise, strict=True):
        trailing.add(time, Estimate(value, 0.015**2), DAY)
        found.append(trailing.at(time, DAY))
    values, stds = np.array(found)[432:].T
    assert np.abs(np.log(values) - truth[432:]).max() < 0.005
    assert stds.max() < 0.004
    assert trailing.tide.probability == pytest.approx(float(tide > 0), abs=0.05)


@pytest.mark.parametrize("is_level_sent", [True, False])
def test_the_baseline_learns_the_tide(is_level_sent):
    conditions = month_of(water_level=7 + 2 * LUNAR if is_level_sent else np.nan)
    baseline = baseline_of(conditions, -LUNAR)
    expected = baseline.terms(MONTH, conditions) @ baseline.coefficients
    assert (expected + LUNAR).std() < 0.12


@pytest.mark.parametrize(("step", "drift"), [(0.0, -0.8), (-1.0, 0.8)])
def test_the_sustained_test_follows_a_season_and_keeps_seeing_a_step(step, drift):
    baseline, days, found = baseline_of(month_of(), 0.0), DailyMeans(), []
    terms = baseline.terms(MONTH, month_of())[0]
    for day in range(150):
        value = drift * min(day / 120, 1) + step * (day >= 120)
        today = DailyResidual(START + day * DAY, value, 0.03, 0.0, 0.25 * min(day / 90, 1), terms)
        sustained = days.test(today, baseline)
        found.append(sustained.value / sustained.std)
    assert np.abs(found[:120]).max() < 2
    assert (np.array(found[123:135]) < -3.5).all() == (step < 0)
    assert (max(found[123:]) < -1.75) == (step < 0)


def test_an_evident_loss_is_not_averaged_away_with_the_days_before_it():
    baseline, days = baseline_of(month_of(), 0.0), DailyMeans()
    terms = baseline.terms(MONTH, month_of())[0]
    for day in range(20):
        days.test(DailyResidual(START + day * DAY, 0.0, 0.03, 0.0, 0.0, terms), baseline)
    for hours, value in ((0, -1.2), (1, -0.6), (24, -0.6)):
        today = DailyResidual(START + 20 * DAY + hours * HOUR, value, 0.03, 0.0, 0.0, terms)
        assert days.test(today, baseline).value < -0.55


def test_a_stop_in_wind_that_training_never_saw_may_move_the_tower_more():
    wind = np.linspace(1, 12, 2000)
    envelope = fit_envelope(0.01 * wind, wind, (wind < 3).astype(float))
    assert envelope.at(10, True)[1] == pytest.approx(2 * envelope.at(10, False)[1])
    assert envelope.at(2, True)[1] < 1.1 * envelope.at(2, False)[1]


def test_a_model_of_the_first_release_is_given_the_fits_that_it_knows():
    path = next(Path("tests/store/format-1").rglob("tower.json"))
    model = Model.from_json(path.read_bytes())
    mode_hz = model.parameters["resonance"]["mode_hz"]
    windows = light_wind(replace(TOWERS["strong 3P"], frequency_hz=0.33), 1, ("rotor_speed",))
    run = tower_run(model).feed(windows)
    spectrum = langevin.periodogram(windows[-1][0].traces["acc_top"].samples, 4.0)
    scored = figures.Figures.of(run.monitor._state.recent.rows).log_stiffness[-1]
    recorded = [r.values for r in run.results.records if r.series == figures.FIGURES_SERIES]
    assert np.exp(scored) == pytest.approx(
        langevin.fit_resonance(spectrum, mode_hz).stiffness, 1e-3
    )
    assert abs(figures.Figures.of(np.array(recorded)).log_stiffness[-1] - scored) > 0.01


def test_training_leaves_out_what_the_first_release_recorded_beside_a_harmonic():
    is_slow = np.arange(len(MONTH)) % 3 > 0
    stiffness = np.log((2 * np.pi * np.where(is_slow, 0.345, 0.32)) ** 2) + 0.001 * LUNAR
    early = month_of(
        rms=0.1, log_stiffness=stiffness, log_stiffness_variance=1e-4, rotor_speed=12 - 5 * is_slow
    )
    table = Table(MONTH, np.array(early[: figures.FIRST_WIDTH], np.float32).T)
    past = Past("T", Rows.empty(), {figures.FIRST_FIGURES_SERIES: table})
    (model,) = TowerMonitor.train(Training(tower_run().settings, [past]))
    assert model.scores["frequency_hz"] == pytest.approx(0.32, rel=0.002)
