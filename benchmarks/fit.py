"""`turbinewatch fit` on two cores against one, beside what two cores of this machine can give."""

import os
import subprocess
import time
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.row import Row
from harness.processes import COMMAND, environment
from turbinewatch.simulate import Farm
from turbinewatch.times import DAY, parse_time

TURBINES = 12
_START = parse_time("2024-01-01T00:00:00Z")


def _write_year(path: Path) -> None:
    farm, tables = Farm(TURBINES, seed=1), []
    for turbine in farm.turbines:
        rows = farm.rows(turbine, _START, _START + 365 * DAY)
        stamps = pl.Series(rows.times).cast(pl.Datetime("ns", "UTC"))
        tables.append(pl.DataFrame({"turbine": turbine, "time": stamps, **rows.columns}))
    pl.concat(tables).write_csv(path, float_precision=3)


def _fit_s(path: Path, *cores_of_each: list[int]) -> float:
    """Until fits that start together, each on its own cores, have all ended."""
    began = time.perf_counter()
    fits = [
        subprocess.Popen(
            [*COMMAND, "fit", path, "--models", path.with_name(f"models {cores}")],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=environment(),
            preexec_fn=partial(os.sched_setaffinity, 0, cores),
        )
        for cores in cores_of_each
    ]
    assert [fit.wait() for fit in fits] == [0] * len(fits)
    return time.perf_counter() - began


def measure() -> list[Row]:
    first, second = sorted(os.sched_getaffinity(0))[:2]
    with TemporaryDirectory() as folder:
        path = Path(folder) / "year.csv"
        _write_year(path)
        # The better of two, so that compiling does not count.
        two_s = min(_fit_s(path, [first, second]) for _ in range(2))
        one_s = min(_fit_s(path, [first]) for _ in range(2))
        side_by_side_s = _fit_s(path, [first], [second])
    return [
        Row(
            f"`fit` of {TURBINES} turbine-years on two cores against one",
            f"{one_s / two_s:.2f} times: {two_s:.0f} s against {one_s:.0f} s, "
            f"where two separate fits at once gain {2 * one_s / side_by_side_s:.2f}",
            "1.8 times",
            one_s >= 1.8 * two_s,
        )
    ]
