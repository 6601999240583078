"""Two sensors whose leads are swapped."""

from functools import cache

import numpy as np
import pytest

from harness.run import Run
from tests.monitors.temperature.bench import at, heated, settings, train
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.past import Past
from turbinewatch.monitors.quality.monitor import QualityMonitor
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.times import DAY, HOUR, WINDOW, format_time

PHASES = FIRST, SECOND, THIRD = tuple(f"transformer_phase_{n}_temp" for n in (1, 2, 3))
SWAP = 1.5


def rows(first, last, step=HOUR):
    times, rng = np.arange(at(first), at(last), step), np.random.default_rng(1)
    power = 1000 + 600 * np.sin(times / (7 * HOUR)) + rng.normal(0, 20, len(times))
    levels = zip(PHASES, (50, 55, 85), strict=True)
    phases = {name: level + power / 100 + rng.normal(0, 0.4, len(times)) for name, level in levels}
    return Rows(times, {"power": power, **phases})


@cache
def models():
    return train(Past("T01", rows(-35, 0)), config=settings(PHASES))


def swapped(rows, one, other, end=999):
    is_hit, old = (rows.times >= at(SWAP)) & (rows.times < at(end)), rows.columns
    new = {a: np.where(is_hit, old[b], old[a]) for a, b in ((one, other), (other, one))}
    return Rows(rows.times, old | new)


def watch(rows, step=9 * DAY, **options):
    run = Run(settings(PHASES), models(), monitors=[QualityMonitor, TemperatureMonitor])
    parts = (rows.take(rows.times // step == n) for n in np.unique(rows.times // step))
    return run.feed((Batch("T01", rows=[part]) for part in parts), **options).finish()


@pytest.mark.parametrize(("other", "step"), [(SECOND, HOUR), (THIRD, WINDOW), (THIRD, HOUR)])
def test_a_swap_is_a_dated_sensor_fault_that_ends_when_it_is_undone(other, step):
    (alert,) = watch(swapped(rows(0, 4, step), FIRST, other, end=3)).alerts.values()
    assert (alert.kind, alert.component, alert.resolution) == ("sensor", "transformer", "recovered")
    assert "swapped" in alert.summary and alert.evidence["signals"] == [FIRST, other]
    assert alert.evidence["since"] == format_time(at(SWAP))


def test_a_fault_that_takes_one_phase_to_the_others_level_is_no_swap():
    run = watch(heated(rows(0, 4), 30, SWAP, signal=SECOND))
    assert {alert.kind for alert in run.alerts.values()} - {"limit"} == {"temperature"}


def test_an_hour_that_looks_swapped_beside_a_lasting_fault_is_no_swap():
    given = heated(rows(0, 4, WINDOW), 30, SWAP, signal=SECOND)
    run = watch(heated(given, -30, SWAP + 0.25, end=SWAP + 0.3, signal=THIRD))
    assert not any("swapped" in alert.summary for alert in run.alerts.values())
    assert [a.kind for a in run.engine.firing if a.kind != "limit"] == ["temperature"]


def test_a_fault_after_a_swap_is_told_of_the_part_that_has_it_however_the_rows_come():
    given = swapped(heated(rows(0, 4), 10, 2.5, signal=FIRST), FIRST, THIRD)
    run = watch(given)
    firing = {alert.kind: alert.evidence["subject"] for alert in run.engine.firing}
    assert firing == {"sensor": f"temperature leads {FIRST}", "temperature": f"temperature.{FIRST}"}
    watch(given, step=5 * HOUR, restart_every=2).assert_same(run)
