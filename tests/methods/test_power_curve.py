import numpy as np
import pytest

from turbinewatch.methods import power_curve
from turbinewatch.methods.power_curve import PowerCurve

RATED = 2000.0


def true_power(wind):
    return np.minimum(RATED * (wind / 12) ** 3, RATED)


def test_the_curve_of_noisy_rows_is_the_true_one_and_stays_level_until_a_storm():
    rng = np.random.default_rng(0)
    wind = rng.uniform(3, 15, 20_000)
    curve = PowerCurve.fit(wind, true_power(wind) * rng.normal(1, 0.05, len(wind)))
    speeds = np.array([5.0, 7.3, 10.0, 14.0, 19.0])
    np.testing.assert_allclose(curve.expected(speeds), true_power(speeds), rtol=0.01)
    assert np.isnan(curve.expected(np.array([21.0, np.nan]))).all()


def test_a_curve_that_is_still_rising_says_nothing_of_stronger_wind():
    wind = np.linspace(3, 9, 500)
    assert np.isnan(PowerCurve.fit(wind, true_power(wind)).expected(np.array([10.0]))).all()


def test_air_of_minus_ten_degrees_carries_nine_and_a_half_percent_more_power():
    wind = power_curve.at_standard_density(np.array([8.0, 8.0]), np.array([-10.0, 15.0]))
    assert (wind / 8) ** 3 == pytest.approx([1.341 / 1.225, 1], abs=1e-3)


def test_a_row_is_beside_a_stop_only_if_no_gap_lies_between():
    times, stopped = np.array([0, 1, 2, 3, 7, 8]), np.array([0, 0, 1, 1, 0, 0], bool)
    beside = power_curve.is_beside_a_stop(times, stopped, 1)
    assert (beside & ~stopped).tolist() == [False, True, False, False, False, False]


@pytest.mark.parametrize(
    ("setpoint", "power", "expected", "is_curtailed"),
    [
        (800, 800, 1500, True),
        (800, 400, 400, False),
        (2000, 1500, 2000, False),
        (0, 1500, 1500, False),
        (np.nan, 800, 1500, False),
    ],
)
def test_a_set_point_curtails_only_where_it_binds(setpoint, power, expected, is_curtailed):
    rows = (np.array([float(value)]) for value in (setpoint, power, expected))
    assert power_curve.is_curtailed(*rows, RATED).tolist() == [is_curtailed]


def test_a_flat_top_is_a_cap_and_a_low_curve_is_none():
    expected = true_power(np.linspace(6, 11.5, 144))
    capped = np.minimum(expected, 900)
    capped[70] = 1900
    level, held = power_curve.find_plateau(capped, expected, RATED)
    assert level == 900
    assert held[expected > 900].all()
    assert not held[expected < 700].any()
    assert not power_curve.find_plateau(0.6 * expected, expected, RATED).held.any()
