import numpy as np
import pytest

from harness.stochastic_processes import ornstein_uhlenbeck
from turbinewatch.errors import InputError
from turbinewatch.methods import langevin

WIND = np.repeat([4.2, 12.2], 40_000)
SERIES = ornstein_uhlenbeck(np.random.default_rng(0), 0.2, len(WIND)) * (WIND / 40) ** 2


def naive_step(table, wind, x):
    row = table[0] if np.isnan(wind) else table[min(1 + int(wind / 0.5), len(table) - 1)]
    x = np.clip(x, row[8], row[9])
    return x + np.polyval(row[3::-1], x), max(np.polyval(row[6:3:-1], x), row[7])


def test_steps_are_eulers_with_noise_of_variance_two():
    model, wind = langevin.fit_langevin(SERIES, WIND), np.tile([0.1, 4.2, np.nan, 12.2, 40.0], 20)
    path, stds = [0.0], []
    for speed, noise in zip(wind, np.random.default_rng(7).normal(size=100), strict=True):
        mean, diffusion = naive_step(model.table, speed, path[-1])
        stds.append(np.sqrt(2 * diffusion))
        path.append(mean + stds[-1] * noise)
    np.testing.assert_allclose(model.reconstruct(wind, seed=7), path[:-1])
    np.testing.assert_allclose(model.predict(path[:-1], wind)[1][1:], stds[:-1])


def test_the_reconstruction_has_the_spread_and_memory_of_each_wind():
    path = langevin.fit_langevin(SERIES, WIND).reconstruct(WIND)
    for part in (slice(40_000), slice(40_000, None)):
        assert path[part].std() == pytest.approx(SERIES[part].std(), rel=0.05)
        memory = np.corrcoef(path[part][1:], path[part][:-1])[0, 1]
        assert memory == pytest.approx(np.exp(-0.2), abs=0.02)


def test_the_narx_learns_the_lags_and_predicts_nothing_across_a_gap():
    random = np.random.default_rng(0)
    wind, series = random.uniform(4, 12, 3000), np.zeros(3000)
    for t in range(3, 3000):
        series[t] = 0.5 * series[t - 1] + np.tanh(wind[t - 3] - 8) + 0.05 * random.normal()
    network = langevin.fit_tower_narx(series[:2000], wind[:2000])
    series[2500] = np.nan
    error = (langevin.predict_tower_narx(network, series, wind) - series)[2000:]
    assert (len(network.hidden_bias), network.activation) == (25, "sigmoid")
    assert np.flatnonzero(np.isnan(error)).tolist() == [500, 501]
    assert np.nanstd(error) < 0.06


def test_a_damaged_table_is_refused():
    with pytest.raises(InputError, match="rows of 10"):
        langevin.LangevinModel(np.ones((3, 9)))
