import numpy as np
import pytest

from turbinewatch.robust import median, robust_std, robust_weights


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_median_is_numpys_to_the_last_bit(count):
    values = np.random.default_rng(count).normal(size=count)
    assert median(values) == np.median(values)


def test_outliers_move_neither_the_scatter_nor_the_weighted_mean():
    values = np.random.default_rng(0).normal(10, 2, 5000)
    values[:50] = 1e6

    assert robust_std(values) == pytest.approx(2, rel=0.05)
    assert robust_weights(values, np.full(5000, 4.0))[0] @ values == pytest.approx(10, abs=0.1)
