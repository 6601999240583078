import numpy as np

from turbinewatch.drawing import style
from turbinewatch.drawing.thinning import MOST_POINTS, thin
from turbinewatch.times import WINDOW

YEAR = np.arange(52_560) * WINDOW


def test_a_year_keeps_few_points_and_every_lone_extreme():
    values = np.random.default_rng(0).normal(size=len(YEAR))
    spikes = np.arange(100, len(YEAR), 997)
    values[spikes] = np.where(spikes % 2, 50, -50)
    [kept] = thin(YEAR, values)
    assert len(kept) <= MOST_POINTS + 1
    assert {0, len(YEAR) - 1, *spikes} <= set(kept)


def test_a_gap_keeps_its_edges_whether_rows_are_absent_or_missing():
    values = np.ones(len(YEAR))
    values[30_000:31_000] = np.nan
    present = np.r_[0:10_000, 11_000 : len(YEAR)]
    stretches = thin(YEAR[present], values[present])
    edges = [(present[s[0]], present[s[-1]]) for s in stretches]
    assert edges == [(0, 9_999), (11_000, 29_999), (31_000, len(YEAR) - 1)]


def test_hourly_data_is_one_stretch_and_is_kept_whole():
    [kept] = thin(YEAR[:600:6], np.ones(100))
    assert kept.tolist() == list(range(100))


def test_no_values_give_no_stretch():
    assert thin(YEAR[:3], np.full(3, np.nan)) == []


def test_neither_line_nor_band_crosses_a_gap_and_a_lone_row_shows():
    times, values = YEAR[[0, 1, 2, 50, 100, 101, 102]], np.arange(7.0)
    stretches = thin(times, values)
    line = style.line("", times, values, stretches, "red")
    np.testing.assert_equal(line["y"], [0, 1, 2, np.nan, 3, np.nan, 4, 5, 6])
    assert np.flatnonzero(line["marker"]["size"]).tolist() == [4]
    band = style.band("", times, values, values + 10, stretches)
    np.testing.assert_equal(band["y"], [0, 1, 2, 12, 11, 10, np.nan, 4, 5, 6, 16, 15, 14])
