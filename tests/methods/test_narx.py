import numpy as np
import pytest
from scipy.signal import lfilter

from turbinewatch.errors import InputError
from turbinewatch.methods.narx import anomaly_shares, fit_narx, lag_matrix

NOISE = 0.2


def heated(seed, rows=4000):
    """A second-order thermal lag with a known one-step noise."""
    rng = np.random.default_rng(seed)
    load = rng.random((rows, 1))
    driven = 4 * load[:, 0] ** 2 + rng.normal(0, NOISE, rows)
    return np.arange(rows), load, 40 + lfilter([1], [1, -1.2, 0.3], driven)


def test_lags_equal_a_lookup_and_never_cross_a_gap_or_a_missing_value():
    rng = np.random.default_rng(0)
    steps = np.cumsum(rng.choice([1, 1, 1, 2, 5], 300))
    inputs, target = rng.random((300, 2)), np.where(rng.random(300) < 0.1, np.nan, rng.random(300))
    at = dict(zip(steps, target, strict=True))
    expected = [
        [*row, at.get(step - 1, np.nan), at.get(step - 2, np.nan) if step - 1 in at else np.nan]
        for step, row in zip(steps, inputs, strict=True)
    ]
    np.testing.assert_equal(lag_matrix(steps, inputs, target, 2), expected)


def test_narx_reaches_the_noise_on_new_data_and_fsrc_cannot():
    fit = fit_narx(*heated(0))
    assert np.nanstd(fit.model.residuals(*heated(1))[50:]) == pytest.approx(NOISE, rel=0.06)
    assert min(fit.r_training, fit.r_validation, fit.r_test) > 0.99
    assert fit.rows == 3998
    assert fit_narx(*heated(0), delay=0).r_test < 0.6


def test_thresholds_of_gaussian_errors_are_as_theory_says():
    model = fit_narx(*heated(0)).model
    deviation = np.sqrt(1 - 2 / np.pi)
    assert model.thresholds == pytest.approx(NOISE * (1 + deviation * np.arange(3)), rel=0.05)
    shares = anomaly_shares(model.residuals(*heated(0)), model.thresholds)
    assert shares == pytest.approx([0.317, 0.109, 0.027], abs=0.015)


def test_a_one_step_narx_hides_most_of_a_held_offset():
    model = fit_narx(*heated(0)).model
    steps, load, target = heated(1)
    assert np.nanmean(model.residuals(steps, load, target + 2)) == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize(
    ("steps", "message"), [(np.arange(50)[::-1], "rise"), (2 * np.arange(50), "only 0 rows")]
)
def test_unusable_steps_are_refused_with_the_cause(steps, message):
    with pytest.raises(InputError, match=message):
        fit_narx(steps, np.ones((50, 1)), np.ones(50))
