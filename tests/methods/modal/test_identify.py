from dataclasses import replace

import numpy as np
import pytest
from numpy.random import default_rng

from harness.modal_towers import Tower
from harness.working_rotors import TOWERS
from turbinewatch.errors import InputError
from turbinewatch.methods.modal import identify_modes, label_pair, propose_bands
from turbinewatch.simulate import Farm, MeasuredWeather
from turbinewatch.times import DAY, WINDOW

BAND = (0.28, 0.42)
TOWER = Tower(rate_hz=5)
STILL = replace(TOWER, amplitudes=(0, 0))
ONE_SENSOR = replace(TOWER, levels_m=(100,), headings_deg=(0,))


def pair(samples, rpm=None):
    return identify_modes(samples, 5, BAND, 2, rpm)


def by_damping(found):
    return sorted(found.modes.values(), key=lambda mode: -mode.damping)


def whirl(rpm, amplitudes, wander=0.0):
    return sum(TOWER.harmonic(default_rng(1), rpm, k, a, wander) for k, a in amplitudes.items())


def assert_true_pair(found, tower=TOWER):
    assert found.reason is None
    for mode, true_hz in zip(by_damping(found), tower.frequencies_hz, strict=True):
        assert abs(mode.frequency_hz - true_hz) < 3 * mode.frequency_std_hz < 0.05 * true_hz


def test_a_close_pairs_errors_are_as_large_as_their_posterior_says():
    rng, scores = default_rng(0), []
    for nacelle_deg in np.linspace(0, 360, 60):
        modes = by_damping(pair(TOWER.record(rng, nacelle_deg)))
        truths = zip(TOWER.frequencies_hz, TOWER.dampings, TOWER.shapes(nacelle_deg), strict=False)
        for mode, (frequency_hz, damping, shape) in zip(modes, truths, strict=False):
            error = mode.shape * np.sign(mode.shape @ shape) - shape
            variances, axes = np.linalg.eigh(mode.shape_covariance)
            scores.append(
                [
                    (mode.frequency_hz - frequency_hz) / mode.frequency_std_hz,
                    (mode.damping - damping) / mode.damping_std,
                    error @ axes[:, -1] / np.sqrt(variances[-1]),
                    error @ axes[:, 5] / np.sqrt(variances[5]),
                ]
            )
    assert len(scores) >= 116
    assert np.std(scores, axis=0) == pytest.approx(1, abs=0.25)
    assert np.mean(scores, axis=0) == pytest.approx(0, abs=0.35)


def test_shapes_have_unit_length_and_a_fixed_sign_whatever_the_unit():
    samples = TOWER.record(default_rng(0), 70)
    for a, b in zip(by_damping(pair(samples)), by_damping(pair(-1e-4 * samples)), strict=True):
        assert a.shape @ a.shape == pytest.approx(1)
        assert a.shape.max() > -a.shape.min()
        assert a.shape == pytest.approx(b.shape, abs=1e-3)


def test_displacement_gives_the_same_frequency_as_acceleration():
    tower, rng = replace(TOWER, slope=-4, noise=0.001), default_rng(0)
    found = [by_damping(pair(tower.record(rng)))[0].frequency_hz for _ in range(40)]
    assert np.mean(found) == pytest.approx(0.34, rel=0.005)


def test_another_modes_tail_in_one_direction_is_not_taken_for_damping():
    tower = replace(TOWER, levels_m=(100, 100), headings_deg=(0, 90), dampings=(0.02, 0.01))
    rng, found = default_rng(0), []
    for _ in range(20):
        samples = tower.record(rng)
        samples[0] += rng.normal(0, 0.1, 3000)
        found.append(by_damping(pair(samples))[0].damping)
    assert np.mean(found) == pytest.approx(0.02, abs=0.007)


def test_one_very_noisy_sensor_does_not_take_over():
    rng = default_rng(0)
    samples = TOWER.record(rng)
    samples[2] += rng.normal(0, 1.0, 3000)
    assert_true_pair(pair(samples))


def test_a_dead_channel_is_nan_in_the_shape_and_its_covariance():
    samples = TOWER.record(default_rng(0))
    samples[3] = 0
    mode, dead = pair(samples).modes[1], np.arange(10) == 3
    assert (np.isnan(mode.shape) == dead).all()
    assert (np.isnan(mode.shape_covariance) == (dead | dead[:, None])).all()


def test_one_sensor_resolves_a_pair_only_if_it_shows_two_peaks():
    apart = replace(ONE_SENSOR, frequencies_hz=(0.32, 0.37), dampings=(0.02, 0.005))
    assert_true_pair(pair(apart.record(default_rng(0), 50)), apart)
    assert list(pair(ONE_SENSOR.record(default_rng(0), 50)).modes) == [1]


@pytest.mark.parametrize("noise", [0, 0.005])
def test_no_partner_is_invented_for_a_lone_mode(noise):
    tower, rng = replace(TOWER, amplitudes=(0.05, 0), noise=noise), default_rng(0)
    assert all(list(pair(tower.record(rng)).modes) == [1] for _ in range(15))


def test_a_band_too_narrow_to_show_the_flanks_still_gives_its_mode():
    found = identify_modes(ONE_SENSOR.record(default_rng(0)), 5, (0.325, 0.355))
    assert found.modes[1].frequency_hz == pytest.approx(0.34, rel=0.03)


@pytest.mark.parametrize("count", [1, 2])
def test_noise_or_a_modes_flank_gives_no_mode(count):
    rng = default_rng(0)
    for _ in range(15):
        assert identify_modes(STILL.record(rng), 5, BAND, count).reason == "not_identifiable"
        assert not identify_modes(TOWER.record(rng), 5, (0.4, 0.6), count).modes


@pytest.mark.parametrize("wander", [0, 0.01, 0.04])
def test_a_harmonic_alone_gives_no_mode(wander):
    assert not pair(STILL.record(default_rng(0)) + whirl(7.01, {3: 0.05}, wander)).modes


def test_two_lines_that_beat_are_not_a_pair():
    lines = whirl(5.8, {3: 0.05}) + whirl(6.2, {3: 0.05})
    assert not pair((STILL.record(default_rng(0)) + lines)[-2]).modes


@pytest.mark.parametrize("rpm", [None, 7.81])
@pytest.mark.parametrize("amplitude", [0.02, 0.2])
def test_a_harmonic_beside_the_pair_is_masked(amplitude, rpm):
    found = pair(TOWER.record(default_rng(0)) + whirl(7.81, {3: amplitude}), rpm)
    assert found.masked[round((7.81 / 20 - BAND[0]) * 600)]
    assert_true_pair(found)


@pytest.mark.parametrize(
    ("amplitudes", "rpm"),
    [({3: 0.05}, 6.85), ({1: 0.02, 3: 0.05, 6: 0.03}, None), ({3: 0.5}, None)],
)
def test_a_harmonic_on_the_pair_covers_it(amplitudes, rpm):
    found = pair(TOWER.record(default_rng(0)) + whirl(6.85, amplitudes, 0.02), rpm)
    assert (found.reason, found.modes) == ("harmonic_covers_mode", {})


@pytest.mark.parametrize("rpm", [None, 10.3])
def test_an_order_that_carries_nothing_is_not_masked(rpm):
    found = pair(TOWER.record(default_rng(0)) + whirl(10.3, {1: 0.02, 3: 0.05, 6: 0.03}), rpm)
    assert not found.masked.any()
    assert_true_pair(found)


def test_the_skirts_of_a_wandering_harmonic_do_not_draw_the_mode_towards_it():
    light_wind = MeasuredWeather(0, {"wind_speed": np.array([5.0])})
    farm = Farm(1, seed=3, tower=TOWERS["strong 3P"], weather=light_wind)
    span = "T01", 20_089 * DAY, 20_089 * DAY + 120 * WINDOW
    records = farm.frames(*span)[1].samples.reshape(120, 1, -1)
    found = [identify_modes(record, 4, (0.256, 0.384), 1, 6.9).modes for record in records]
    errors, stds = np.array(
        [(m[1].frequency_hz - 0.32, m[1].frequency_std_hz) for m in found if m]
    ).T
    assert len(errors) >= 60
    assert abs(np.median(errors)) < 0.007 * 0.32
    assert np.mean(np.abs(errors) < 1.96 * stds) >= 0.9


def test_a_stop_within_the_record_is_unsteady():
    samples = TOWER.record(default_rng(0), gain=np.repeat([1, 0.08], 1500))
    assert pair(samples).reason == "unsteady"


@pytest.mark.parametrize("nacelle_deg", [0, 45, 76, 200, -130])
@pytest.mark.parametrize("levels_m", [TOWER.levels_m, [None] * 10])
def test_the_mode_along_the_nacelle_is_fore_aft(nacelle_deg, levels_m):
    shapes = TOWER.shapes(nacelle_deg + 20)
    assert label_pair(shapes, levels_m, TOWER.headings_deg, nacelle_deg) == ["fa", "ss"]
    assert label_pair(shapes[::-1], levels_m, TOWER.headings_deg, nacelle_deg) == ["ss", "fa"]
    assert label_pair(shapes[1:], levels_m, TOWER.headings_deg, nacelle_deg) == ["ss"]


@pytest.mark.parametrize("headings_deg", [[None] * 10, [30, 210] * 5])
def test_sensors_that_tell_no_direction_give_no_labels(headings_deg):
    assert label_pair(TOWER.shapes(0), TOWER.levels_m, headings_deg, 0) is None


def test_proposed_bands_hold_the_pairs_and_no_harmonic():
    rng = default_rng(0)
    second = replace(TOWER, frequencies_hz=(1.2, 1.21), dampings=(0.015, 0.01))
    samples = TOWER.record(rng) + second.record(rng) + whirl(16, {1: 0.02, 3: 0.2, 6: 0.1}, 0.01)
    bands = propose_bands(samples, 5)
    assert [count for _, _, count in bands] == [2, 2]
    for (low_hz, high_hz, _), tower in zip(bands, (TOWER, second), strict=True):
        assert_true_pair(identify_modes(samples, 5, (low_hz, high_hz), 2), tower)


@pytest.mark.parametrize("samples", [STILL.record(default_rng(0)), np.zeros(3000), np.arange(20.0)])
def test_noise_or_nothing_proposes_no_band(samples):
    assert propose_bands(samples, 5) == []


@pytest.mark.parametrize(
    ("shape", "rate_hz", "band_hz", "count", "cause"),
    [
        ((3000, 2), 5, BAND, 1, "channels × time"),
        ((2, 3000), 0, BAND, 1, "rate_hz"),
        ((2, 3000), 5, (2, 3), 1, "half the rate"),
        ((2, 3000), 5, BAND, 3, "count"),
    ],
)
def test_bad_input_is_refused_with_its_cause(shape, rate_hz, band_hz, count, cause):
    with pytest.raises(InputError, match=cause):
        identify_modes(np.zeros(shape), rate_hz, band_hz, count)
