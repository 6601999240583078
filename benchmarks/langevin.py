"""The moment update against kramersmoyal, and the cost of the whole tower monitor."""

import time
from collections.abc import Callable

import numpy as np
from kramersmoyal import km

from benchmarks.row import Row
from harness.stochastic_processes import ornstein_uhlenbeck
from harness.tower_site import DAY_WINDOWS, Site, tower_run
from turbinewatch.methods import langevin

_MONTH_S = 30 * 86_400


def _least_seconds(work: Callable[[], object], repeats: int) -> float:
    spent = []
    for _ in range(repeats):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def _moments() -> Row:
    """The paper's D1(a, v) and D2(a, v), in 120 by 60 bins.

    kramersmoyal takes one lag and smooths. Ours takes three lags, and the sums for error bars.
    """
    random = np.random.default_rng(0)
    series, weather, gusts = (ornstein_uhlenbeck(random, k, _MONTH_S) for k in (0.061, 1e-4, 0.03))
    wind = np.abs(9 + 3 * weather + gusts)
    both, powers = np.column_stack([series, wind]), np.array([[0, 0], [1, 0], [2, 0]])
    ours = _least_seconds(lambda: langevin.moments_by_wind(series, wind, 0.1, 6.0), 10)
    theirs = _least_seconds(lambda: km(both, bins=[120, 60], powers=powers), 3)
    ours_alone = _least_seconds(lambda: langevin.conditional_moments(series, 0.1, 6.0), 10)
    theirs_alone = _least_seconds(lambda: km(series[:, None], bins=[120], powers=powers[:, :1]), 3)
    return Row(
        "Langevin moments by acceleration and wind, a month at 1 Hz",
        f"{ours * 1e3:.0f} ms, {theirs / ours:.0f} times as fast as kramersmoyal"
        f" ({theirs_alone / ours_alone:.0f} times without wind)",
        "at least 50 times as fast",
        theirs >= 50 * ours,
    )


def _monitor() -> Row:
    site = Site(0, 3 * DAY_WINDOWS, rate_hz=50.0)
    windows = [site.window(number) for number in range(3 * DAY_WINDOWS)]
    run = tower_run(tower_run().feed(windows[:DAY_WINDOWS]).train()).feed(
        windows[: 2 * DAY_WINDOWS]
    )
    ms = 1e3 * _least_seconds(lambda: run.feed(windows[2 * DAY_WINDOWS :]), 1) / DAY_WINDOWS
    kilobytes = len(run.monitor.save()) / 1000
    return Row(
        "Tower monitor, ten minutes at 50 Hz, with models",
        f"{ms:.2f} ms; {kilobytes:.0f} kB of state",
        "1.5 ms; 500 kB",
        ms <= 1.5 and kilobytes < 500,
    )


def measure() -> list[Row]:
    return [_moments(), _monitor()]


if __name__ == "__main__":
    print(*measure(), sep="\n")
