import numpy as np
import pytest

from turbinewatch.monitors.temperature.inputs import (
    FEATURE_COUNT,
    SOURCES,
    Smoother,
    columns_of,
)
from turbinewatch.monitors.temperature.predictor import Predictor, Variant

LIMITS = np.array([[20.0, 300], [600, 1300], [6, 12], [4, 6.5]])
POWER = columns_of(("power",))[2:6]
POWER_SLOTS = (1e-9, 3, 12, 48)


def sources(power):
    table = np.tile([0.0, 1400, 12, 8, 10, 25], (len(power), 1))
    table[:, SOURCES.index("power")] = power
    return table


def naive_lag(values, slots):
    levels = [values[0]]
    for value in values[1:]:
        levels.append(value + (levels[-1] - value) * np.exp(-1 / slots))
    return levels


def test_power_is_smoothed_by_first_order_lags():
    power = np.random.default_rng(0).uniform(400, 2000, 300)
    features = Smoother().advance(np.arange(1000, 1300), sources(power), LIMITS)
    expected = np.transpose([naive_lag(power, slots) for slots in POWER_SLOTS])
    np.testing.assert_allclose(features.values[:, POWER], expected)


def test_a_step_is_63_percent_through_after_one_time_constant():
    features = Smoother().advance(np.arange(1000, 1013), sources([500] + [1500] * 12), LIMITS)
    assert features.values[-1, POWER[2]] == pytest.approx(500 + 632.1, abs=0.1)


def test_a_stop_looks_the_same_whether_or_not_its_rows_are_there():
    power = np.array([900.0] * 50 + [0.0] * 30 + [100.0] * 20)
    slots, running = np.arange(1000, 1100), power > 0
    seen = Smoother().advance(slots, sources(power), LIMITS)
    unseen = Smoother().advance(slots[running], sources(power[running]), LIMITS)
    np.testing.assert_allclose(unseen.values, seen.values[running])
    np.testing.assert_allclose(unseen.settled, seen.settled[running])


def test_a_missing_value_leaves_no_trace_in_later_rows():
    table = sources([800.0] * 40)
    table[5:20] = np.nan
    values = Smoother().advance(np.arange(1000, 1040), table, LIMITS).values
    assert np.isnan(values[5:20]).all()
    np.testing.assert_allclose(values[-1], values[4])


def test_prediction_extends_the_line_doubts_it_and_falls_back():
    air = Variant(("ambient_temp",), np.array([0.0, 0, 1, 0, 0]), 40.0)
    nacelle = Variant(("nacelle_temp",), np.array([0.0, 0, 2, 0]), 10.0, uncertainty_k=1.5)
    predictor = Predictor((air, nacelle), np.zeros(FEATURE_COUNT), np.full(FEATURE_COUNT, 20.0))
    features = np.full((4, FEATURE_COUNT), 10.0)
    features[1:, columns_of(air.signals)[2]] = 28, np.nan, np.nan
    features[3, columns_of(nacelle.signals)[2]] = np.nan
    expected, doubt, _ = predictor.predict(features)
    np.testing.assert_allclose(expected, [50, 68, 30, np.nan])
    np.testing.assert_allclose(doubt, [0, 2, 1.5, np.nan])


def test_above_the_known_load_the_rise_over_the_air_may_grow_in_proportion():
    signals, slopes = ("power", "ambient_temp"), np.zeros(11)
    # As a calm month can teach: less heat for more power.
    slopes[2], slopes[-1] = -0.01, 1
    ranges = np.zeros(FEATURE_COUNT), np.full(FEATURE_COUNT, 500.0)
    features = np.full((3, FEATURE_COUNT), 10.0)
    features[:, columns_of(signals)[2]] = 500, 750, 2000
    prediction = Predictor((Variant(signals, slopes, 35.0),), *ranges).predict(features)
    np.testing.assert_allclose(prediction.expected, 40)
    np.testing.assert_allclose(prediction.uncertainty_k, [0, 15, 90])
