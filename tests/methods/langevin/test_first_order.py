import numpy as np
import pytest

from harness.stochastic_processes import euler, ornstein_uhlenbeck, tower
from turbinewatch.methods import langevin


def naive_sums(series, chosen, width):
    bins, batches = {}, {}
    for t in np.flatnonzero(chosen[:-3]):
        x, (d1, d2, d3) = series[t], series[t + 1 : t + 4] - series[t]
        if np.isfinite(d1 + d2 + d3):
            sums = [1, x, d1, d3, d1**2, d3**2, d1 * d3, (d3**2 - d1**2) ** 2]
            bins[x // width] = bins.get(x // width, 0) + np.array(sums)
            batches[t // 32] = batches.get(t // 32, 0) + x * np.array([x, d1, d2, d3])
    binned = [bins.get(j, np.zeros(8)) for j in np.arange(min(bins), max(bins) + 1)]
    rows = np.array(list(batches.values()))
    return min(bins), binned, np.vstack([rows.sum(axis=0), rows.T @ rows])


def test_moments_by_wind_agree_with_a_naive_loop():
    random = np.random.default_rng(0)
    series, wind = random.normal(size=700), random.uniform(4, 6, 700)
    series[random.integers(700, size=20)], wind[random.integers(700, size=20)] = np.nan, np.nan
    found = langevin.moments_by_wind(series, wind, width=0.25)
    assert list(found) == [8, 9, 10, 11]
    for number, moments in found.items():
        first, binned, lagged = naive_sums(series, wind // 0.5 == number, 0.25)
        assert moments.first == first
        np.testing.assert_allclose(moments.binned, binned, atol=1e-9)
        np.testing.assert_allclose(moments.lagged, lagged, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_moments_in_fine_and_coarse_bins_add_up_exactly(seed):
    calm, storm = np.random.default_rng(seed).normal(size=(2, 500)) * [[0.3], [1]]
    parts = [langevin.conditional_moments(calm, 1 / 32), langevin.conditional_moments(storm, 0.25)]
    whole = langevin.conditional_moments(np.r_[calm, np.nan, storm], 0.25)
    total = langevin.Moments.total(parts)
    assert (total.width, total.first) == (0.25, whole.first)
    np.testing.assert_allclose(total.binned, whole.binned, atol=1e-9)


@pytest.mark.parametrize("k", [0.02, 0.061, 0.3])
def test_a_month_gives_k_and_the_diffusion_within_2_per_cent(k):
    series = ornstein_uhlenbeck(np.random.default_rng(1), k, 30 * 86_400)
    moments = langevin.conditional_moments(series)
    drift = langevin.fit_drift(moments)
    assert drift.first_order
    assert drift.k == pytest.approx(k, rel=0.02)
    assert langevin.fit_diffusion(moments).coefficients == pytest.approx([k, 0, 0], abs=0.02 * k)
    published = langevin.fit_drift(moments, estimator="published")
    assert published.k == pytest.approx((np.exp(-k) - np.exp(-3 * k)) / 2, rel=0.03)


@pytest.mark.parametrize("k", [0.02, 0.3])
def test_intervals_cover_the_truth(k):
    random = np.random.default_rng(2)
    records = (ornstein_uhlenbeck(random, k, 20_000) for _ in range(300))
    fits = [langevin.fit_drift(langevin.conditional_moments(record)) for record in records]
    assert 0.9 <= np.mean([abs(fit.k - k) < 1.96 * fit.k_std for fit in fits]) <= 0.99


def test_a_double_well_with_multiplicative_noise_is_recovered():
    noise = np.random.default_rng(3).normal(size=10**7)
    series = euler(noise, 0.001, np.array([0.0, 1, 0, -1]), np.array([1.0, 0, 1]))
    moments = langevin.conditional_moments(series)
    drift = langevin.fit_drift(moments, 0.001)
    assert (drift.alpha, drift.k, drift.beta, drift.gamma) == pytest.approx(
        (0, -1, 0, -1), abs=0.15
    )
    assert langevin.fit_diffusion(moments, 0.001).coefficients == pytest.approx([1, 0, 1], abs=0.1)


def test_a_quadratic_diffusion_is_corrected_for_the_lag():
    noise = np.random.default_rng(4).normal(size=8_000_000)
    truth = np.array([0.08, 0.01, 0.015])
    series = euler(noise, 0.1, np.array([0.0, -0.1, 0, 0]), truth)[::10]
    found = langevin.fit_diffusion(langevin.conditional_moments(series)).coefficients
    assert found == pytest.approx(truth, rel=0.12)


@pytest.mark.parametrize("frequency_hz", [0.1, 0.25, 0.34, 0.45])
def test_a_resonance_is_flagged_and_gets_the_published_slope(frequency_hz):
    random = np.random.default_rng(5)
    records = [tower(random, frequency_hz, 0.01, 1.0, harmonics=0, slope=0) for _ in range(20)]
    drift = langevin.fit_drift(langevin.conditional_moments(np.c_[records, [np.nan] * 20].ravel()))
    turn = 2 * np.pi * frequency_hz
    assert not drift.first_order
    assert drift.k == pytest.approx((np.cos(turn) - np.cos(3 * turn)) / 2, abs=0.1)


@pytest.mark.parametrize("series", [[], np.zeros(999), np.full(99, np.nan), np.arange(20.0)])
def test_too_little_data_gives_no_estimate(series):
    moments = langevin.conditional_moments(series)
    assert langevin.fit_drift(moments) is None
    assert langevin.fit_diffusion(moments) is None
