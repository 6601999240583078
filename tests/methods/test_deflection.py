"""Deflection from acceleration, against motion that is known."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from turbinewatch.methods.deflection import deflection_of, slow_power_ratio
from turbinewatch.methods.rainflow import count_cycles

TILT = 0.02


def motion(rate_hz=50, tilt=TILT):
    """Slow changes of thrust and a mode at 0.3 Hz: the deflection, and what a sensor reads."""
    time, rng = np.arange(600 * rate_hz) / rate_hz, np.random.default_rng(0)
    hz = np.r_[np.geomspace(0.002, 0.15, 25), 0.29, 0.3]
    sizes = np.r_[0.004 * hz[:25] ** (-1 / 3), 0.03, 0.04] * (hz > (0 if tilt else 0.2))
    waves = sizes[:, None] * np.sin(2 * np.pi * (hz[:, None] * time + rng.random((27, 1))))
    return waves.sum(axis=0), -((2 * np.pi * hz) ** 2 + 9.81 * tilt) @ waves


def range_ratio(found, true):
    per_second = count_cycles(found.metres[0]).damage(4) / found.seconds
    return (per_second / (count_cycles(true).damage(4) / 600)) ** 0.25


@pytest.mark.parametrize("rate_hz", [2, 4, 10, 50, 128])
def test_the_deflection_is_found_at_any_rate_whatever_the_offset(rate_hz):
    true, read = motion(rate_hz)
    found = deflection_of(read[None] + 0.7, rate_hz, TILT)
    wanted = (true - true.mean())[:: round(rate_hz / found.rate_hz)]
    errors = found.metres[0] - wanted
    assert np.ptp(errors[100:-100]) < 0.001
    assert np.abs(errors).max() < 0.03
    assert range_ratio(found, true) == pytest.approx(1, abs=0.03)


def test_a_sensor_that_does_not_tilt_gives_the_double_integral():
    true, read = motion(tilt=0)
    assert range_ratio(deflection_of(read[None], 50, 0), true) == pytest.approx(1, abs=0.02)


def test_a_gear_tone_does_not_fold_into_the_slow_part():
    true, read = motion()
    tone = np.sin(2 * np.pi * 5.03 * np.arange(len(read)) / 50)
    found = deflection_of((read + tone)[None], 50, TILT)
    assert range_ratio(found, true) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rate_hz", [10, 50])
@pytest.mark.parametrize("length", [1, 2, 6])
def test_spikes_make_no_cycles(rate_hz, length):
    true, read = motion(rate_hz)
    for first, size in (0, 40), (1000, 3), (2500, -500), (4000, 20):
        read[first : first + length] += size
    found = deflection_of(read[None], rate_hz, TILT)
    assert range_ratio(found, true) == pytest.approx(1, abs=0.02)
    assert found.seconds > 595


def test_a_ring_down_in_a_quiet_window_is_no_spike():
    time = np.arange(2400) / 4 - 400
    true = 0.3 * np.sin(2 * time) * np.exp(-0.04 * np.abs(time)) / (1 + np.exp(-time))
    second = np.gradient(np.gradient(true, time), time)
    found = deflection_of((second - 9.81 * TILT * true)[None], 4, TILT)
    assert found.seconds == 600
    assert range_ratio(found, true) == pytest.approx(1, abs=0.1)


def test_brief_gaps_are_bridged_and_long_ones_are_left_out_of_both_axes():
    true, read = motion()
    samples = np.array([read, read])
    samples[0, 5::97], samples[1, 10_000:13_000], samples[1, 13_500:14_000] = np.nan, np.nan, np.nan
    found = deflection_of(samples, 50, TILT)
    # The ten seconds between the two long gaps are too few.
    assert found.seconds == 520
    assert range_ratio(found, true) == pytest.approx(1, abs=0.05)
    assert deflection_of(np.full((2, 6000), np.nan), 10, TILT).seconds == 0


def test_a_high_pass_filter_shows_in_the_slow_power():
    _, read = motion(10)
    filtered = sosfilt(butter(2, 0.05, "high", fs=10, output="sos"), read)
    ratios = [
        slow_power_ratio(deflection_of(a[None], 10, TILT).slow_part()) for a in (read, filtered)
    ]
    assert ratios[0] > 10 and ratios[1] < 1
