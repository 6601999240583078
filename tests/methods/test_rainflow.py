"""Rainflow counts, against the `rainflow` package and the example of ASTM E1049."""

from collections import Counter

import numpy as np
import pytest
import rainflow

from turbinewatch.methods.rainflow import count_cycles


def counts(closed, halves):
    found = Counter(np.asarray(closed).tolist())
    for size in halves.tolist():
        found[size] += 0.5
    return dict(found)


def random_series(seed):
    """Noise, a random walk or a ring-down. Every other one is coarse, with ties and plateaus."""
    rng = np.random.default_rng(seed)
    noise = rng.normal(size=rng.integers(2, 300))
    steps = np.arange(len(noise))
    series = (noise, noise.cumsum(), 20 * np.sin(steps) * 0.98**steps + noise / 10)[seed % 3]
    return series.round() if seed % 2 else series


def test_the_standards_example():
    cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
    assert counts(cycles.closed, cycles.halves) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}
    assert cycles.damage(1) == 23


def test_counts_equal_the_rainflow_packages_whole_and_in_pieces():
    for seed in range(300):
        series = random_series(seed)
        wanted = {size: count for size, count in rainflow.count_cycles(series) if size}
        whole = count_cycles(series)
        assert counts(whole.closed, whole.halves) == wanted, seed
        cuts = np.sort(np.random.default_rng(seed).integers(0, len(series), 4))
        pieces = [count_cycles(piece) for piece in np.split(series, cuts)]
        joined = count_cycles(np.concatenate([piece.residue for piece in pieces]))
        closed = np.concatenate([joined.closed, *(piece.closed for piece in pieces)])
        assert counts(closed, joined.halves) == wanted, seed


@pytest.mark.parametrize("values", [[], [1.0], [2.0, 2.0, 2.0], [np.nan, np.nan]])
def test_a_series_that_does_not_move_has_no_cycles(values):
    assert count_cycles(values).damage(4) == 0


def test_unknown_values_are_passed_over_and_the_series_is_left_as_it_was():
    series = np.array([np.nan, 0, 2, np.nan, 1, 3, np.nan])
    cycles = count_cycles(series)
    assert counts(cycles.closed, cycles.halves) == {1: 1, 3: 0.5}
    np.testing.assert_array_equal(series, [np.nan, 0, 2, np.nan, 1, 3, np.nan])


def test_a_bounded_residue_loses_nothing_of_a_ring_down_that_a_larger_swing_follows():
    ring_down = np.cos(np.pi * np.arange(100)) * 0.97 ** np.arange(100)
    bounded = count_cycles(ring_down).bounded(8)
    rest = count_cycles([*bounded.residue, 5])
    assert len(bounded.residue) == 8
    wanted = count_cycles([*ring_down, 5]).damage(4)
    assert (bounded.closed**4).sum() + rest.damage(4) == pytest.approx(wanted)
