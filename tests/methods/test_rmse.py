import numpy as np
import pytest

from turbinewatch.errors import InputError
from turbinewatch.methods.rmse import WindowedRmse
from turbinewatch.times import DAY, HOUR, WINDOW, to_datetime


@pytest.mark.parametrize(("length", "step"), [(DAY, DAY), (DAY, HOUR), (7 * DAY, WINDOW)])
def test_any_blocks_give_the_rmse_of_the_rows_in_each_window(length, step):
    rng = np.random.default_rng(0)
    times = 20_000 * DAY + WINDOW * np.cumsum(rng.choice([1, 3, 400], 2000, p=[0.9, 0.095, 0.005]))
    residuals = np.where(rng.random(2000) < 0.2, np.nan, rng.normal(0, 2, 2000))
    expected = {}
    for end in np.unique(times // step + 1)[:-1] * step:
        inside = residuals[(end - length <= times) & (times < end) & np.isfinite(residuals)]
        if len(inside) >= 30:
            expected[end] = np.sqrt(np.mean(inside**2))

    window, found = WindowedRmse(length, step, 30), {}
    for block in np.split(np.arange(2000), np.sort(rng.integers(0, 2000, 300))):
        found |= zip(*window.update(times[block], residuals[block]), strict=True)
        assert len(window.totals) <= length // step
    assert len(found) > 10
    assert found == pytest.approx(expected)
    whole = WindowedRmse(length, step, 30).update(times, residuals)
    assert found == dict(zip(*whole, strict=True))


def test_weeks_end_as_monday_begins():
    ends, _ = WindowedRmse(7 * DAY, 7 * DAY).update(DAY * np.arange(20_000, 20_030), np.ones(30))
    assert {to_datetime(end).weekday() for end in ends} == {0}


def test_going_back_in_time_is_refused():
    with pytest.raises(InputError, match="go back"):
        WindowedRmse(DAY, HOUR).update([5 * HOUR, HOUR], [1, 1])
