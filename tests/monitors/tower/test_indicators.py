import json

import numpy as np
import pytest

from harness.stochastic_processes import ornstein_uhlenbeck, tower
from harness.tower_site import ACROSS, DAY_WINDOWS, Site, tower_run, window_of
from turbinewatch.config import Config
from turbinewatch.errors import InputError

STIFFNESS = (2 * np.pi * 0.34) ** 2


def first_order(k, windows, first=0, seed=0):
    series = ornstein_uhlenbeck(np.random.default_rng(seed), k, 600 * windows).reshape(-1, 600)
    return [window_of(first + n, 9.81 + 0.02 * part, 1.0) for n, part in enumerate(series)]


@pytest.mark.parametrize("rate_hz", [2.0, 12.8, 50.0])
@pytest.mark.parametrize("filled", [1.0, 0.4])
def test_the_first_window_gives_k_at_once_and_stiffness_with_no_scada(rate_hz, filled):
    samples = tower(np.random.default_rng(0), rate_hz=rate_hz, rpm=14)
    samples[: round((1 - filled) * len(samples))] = np.nan
    window, conditions = window_of(5, samples, rate_hz)
    run = tower_run(**ACROSS).frames(window)
    assert run.fields("langevin.k")[0, 1] > 0
    run.frames(conditions)
    ((value, std, *_),) = run.fields("langevin.stiffness")
    assert abs(value - STIFFNESS) < 3 * std < 0.08 * STIFFNESS
    assert run.fields("langevin.first_order")[0, 0] == 0
    assert {int(points.times[0]) for points in run.results.points} == {3000 * 10**9}


def test_k_sharpens_as_the_window_fills_and_forgets_what_is_older():
    run = tower_run(window="12h").feed(first_order(0.05, 72)).feed(first_order(0.2, 72, first=72))
    k, std = run.fields("langevin.k")[:, :2].T
    assert std[0] > 5 * std[71]
    assert abs(k[71] - 0.05) < 3 * std[71]
    assert abs(k[-1] - 0.2) < 3 * std[-1] < 0.02
    assert not len(run.fields("langevin.stiffness"))
    assert run.fields("langevin.d0")[-1, 0] == pytest.approx(0.2 * 0.02**2, rel=0.15)
    assert len(run.fields("langevin.d0")) < 30


def test_the_published_estimator_is_an_option():
    k = tower_run(estimator="published").feed(first_order(0.3, 72)).fields("langevin.k")[-1, 0]
    assert k == pytest.approx((np.exp(-0.3) - np.exp(-0.9)) / 2, rel=0.08)


def test_fast_data_of_first_order_keeps_its_k_through_the_filter():
    series = ornstein_uhlenbeck(np.random.default_rng(0), 0.1, 144 * 6000, 0.1).reshape(144, -1)
    run = tower_run().feed(window_of(n, part, 10.0) for n, part in enumerate(series))
    assert run.fields("langevin.k")[-1, 0] == pytest.approx(0.1, rel=0.06)
    assert run.fields("langevin.first_order")[-1, 0] == 1


@pytest.mark.parametrize(("gain", "offset"), [(1e-4, 0.0), (1e3, -4e3)])
def test_gain_and_offset_change_neither_k_nor_stiffness(gain, offset):
    random = np.random.default_rng(0)
    records = [tower(random) for _ in range(6)]
    plain = tower_run().feed(window_of(n, r, 5.0) for n, r in enumerate(records))
    scaled = tower_run().feed(window_of(n, gain * r + offset, 5.0) for n, r in enumerate(records))
    # The bins of acceleration fall differently, which moves k by a part of its error.
    for name, stds in (("langevin.k", 0.5), ("langevin.stiffness", 0.01)):
        value, std = plain.fields(name)[:, :2].T
        assert (np.abs(scaled.fields(name)[:, 0] - value) < stds * std).all()


def test_flags_spikes_and_lost_samples_leave_the_values_alone():
    random = np.random.default_rng(0)
    record = tower(random, rate_hz=50.0)
    spoilt = record.copy()
    for value, count in ((99999, 2000), (np.nan, 300), (500.0, 3), (np.inf, 2)):
        spoilt[random.integers(len(record), size=count)] = value
    plain, run = (tower_run().feed([window_of(0, r, 50.0)]) for r in (record, spoilt))
    for name in ("langevin.k", "langevin.stiffness"):
        assert run.fields(name)[0, 0] == pytest.approx(plain.fields(name)[0, 0], rel=0.01)
    assert run.fields("tower.vibration")[0, 0] > plain.fields("tower.vibration")[0, 0]


@pytest.mark.parametrize("reading", [0.0, 0.31, np.nan, 99999.0, "hiss"])
def test_a_dead_sensor_gives_no_number(reading):
    random = np.random.default_rng(0)
    run = tower_run().feed(window_of(n, tower(random), 5.0) for n in range(3))
    before = len(run.results.points), len(run.results.records)
    dead = 1e-4 * random.normal(size=3000) if reading == "hiss" else np.full(3000, reading)
    run.feed([window_of(3, dead, 5.0)])
    assert (len(run.results.points), len(run.results.records)) == before
    assert run.skipped["no_signal"] == 1
    assert run.state()["state"] == "unknown"


def test_the_first_band_names_the_mode():
    run = tower_run(modes=[{"name": "B2", "band_hz": [1.0, 1.3]}])
    run.feed([window_of(0, tower(np.random.default_rng(0), 0.25), 5.0)])
    assert run.fields("langevin.stiffness")[0, 0] == pytest.approx((2.25 * np.pi) ** 2, rel=0.03)


def test_details_give_curves_overall_and_by_wind_bin():
    run = tower_run()
    assert run.monitor.details() == {}
    for k, wind, first in ((0.05, 5.0, 0), (0.2, 11.0, 30)):
        for window, conditions in first_order(k, 30, first):
            conditions.wind_1hz = np.full(600, wind, np.float32)
            run.feed([(window, conditions)])
    details = json.loads(json.dumps(run.monitor.details(), allow_nan=False))
    for curve in (details["drift"], details["diffusion"]):
        assert len({len(curve[key]) for key in ("acceleration", "value", "std", "fit")}) == 1
    assert [found["wind_ms"] for found in details["by_wind"]] == [[4, 6], [10, 12]]
    assert [found["k"] for found in details["by_wind"]] == pytest.approx([0.05, 0.2], rel=0.15)


def test_restarts_and_late_conditions_change_nothing_and_state_stays_small():
    site = Site(0, 3 * DAY_WINDOWS)
    windows = [site.window(n, loss=0.05 * (n > 330)) for n in range(3 * DAY_WINDOWS)]
    model = tower_run().feed(windows[:DAY_WINDOWS]).train()
    steady, broken = tower_run(model).feed(windows[DAY_WINDOWS:]), tower_run(model)
    for first in range(DAY_WINDOWS, len(windows), 4):
        for half in (0, 1):
            for events in windows[first : first + 4]:
                broken.frames(events[half]).restart()
    for name in {points.name for points in steady.results.points}:
        np.testing.assert_array_equal(broken.fields(name), steady.fields(name))
    assert broken.results.transitions == steady.results.transitions != []
    assert len(broken.monitor.save()) < 60_000


def test_a_window_that_would_outgrow_the_state_is_refused():
    with pytest.raises(InputError, match="10min to 31d"):
        Config({"tower": {"window": "90d"}})
