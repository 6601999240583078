import numpy as np

from turbinewatch.periods import Periods, rows_by_period


def test_means_and_medians_are_those_of_each_period_alone():
    random = np.random.default_rng(0)
    numbers, values = np.sort(random.integers(5, 60, 200)), random.normal(size=200)
    periods, groups = Periods(numbers), rows_by_period(numbers)

    assert [set(numbers[rows]) for rows in groups] == [{number} for number in periods.numbers]
    np.testing.assert_allclose(periods.mean(values), [values[rows].mean() for rows in groups])
    np.testing.assert_allclose(periods.median(values), [np.median(values[r]) for r in groups])


def test_a_period_with_no_known_value_has_no_mean():
    means = Periods(np.array([1, 1, 2])).mean(np.array([3.0, np.nan, np.nan]))
    np.testing.assert_array_equal(means, [3.0, np.nan])
