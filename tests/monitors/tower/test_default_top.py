"""With no `top`, a turbine is watched on `acc_top` if it sends that, else on its highest sensor."""

from functools import cache

import numpy as np
import pytest

from harness.monitored import Monitored
from harness.run import Run
from harness.tower_site import LongRun, Site
from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame
from turbinewatch.engine.events import Trace, Window
from turbinewatch.monitors.tower.monitor import TowerMonitor
from turbinewatch.times import WINDOW
from turbinewatch.upgrade import top_channels

SENSORS = [{"channel": "low", "level_m": 9}, {"channel": "high", "level_m": 80}]
GUESSED, ON_DEFAULT, ON_HIGH = (
    Config({"tower": {"sensors": SENSORS} | top}).defaults
    for top in ({}, {"top": "acc_top"}, {"top": "high"})
)
GAINS = {"acc_top": 1.0, "high": 0.3}


@cache
def recorded():
    site = Site(1, 110)
    return [site.window(number) for number in range(100, 110)]


def windows(*channels, part=slice(None)):
    for window, conditions in recorded()[part]:
        samples = window.traces["acc_top"].samples
        yield (
            Window(window.start, {c: Trace(4.0, GAINS[c] * samples) for c in channels}),
            conditions,
        )


@pytest.mark.parametrize(
    ("sent", "as_if", "channel"),
    [(("acc_top", "high"), ON_DEFAULT, "acc_top"), (("high",), ON_HIGH, "high")],
)
def test_it_is_watched_and_trained_as_if_its_top_were_named(sent, as_if, channel):
    found, wanted = (LongRun(None, each).feed(windows(*sent)) for each in (GUESSED, as_if))
    assert len(found.fields("tower.vibration")) == 10
    for name in ("tower.vibration", "tower.peak"):
        np.testing.assert_array_equal(found.fields(name), wanted.fields(name))
    for model in (found.train(), wanted.train()):
        judged = LongRun(model, GUESSED).feed(windows(*GAINS, part=slice(1)))
        assert judged.monitor.subjects()[0].name == f"tower.dynamics.{channel}"
    assert "acc_top" in GUESSED.tower_channels


def test_no_other_sensor_stands_in_for_one_that_has_gone_quiet():
    run = Monitored(TowerMonitor, GUESSED).feed(windows(*GAINS, part=slice(1)))
    run.restart().feed(windows("high", part=slice(1, 3)))
    assert len(run.fields("tower.vibration")) == 1


def test_an_upgrade_keeps_the_windows_of_an_unlisted_top():
    batches = [
        Batch("T01", [Frame(window.start + 10**6 * WINDOW, 4.0, tuple(GAINS), np.array(samples))])
        for window, _ in windows(*GAINS)
        if (samples := [trace.samples for trace in window.traces.values()])
    ]
    wanted = Run(ON_DEFAULT, monitors=[TowerMonitor]).feed(batches[:6])
    saved = top_channels.upgrade(wanted.engine.save(), GUESSED.tower, None)
    found = Run(GUESSED, monitors=[TowerMonitor], saved=saved).feed(batches[6:]).finish()
    own, all_along = (
        run.tables[next(name for name in run.tables if name.endswith("langevin.k"))]
        for run in (found, wanted.feed(batches[6:]).finish())
    )
    assert len(own) >= 4
    np.testing.assert_array_equal(own.values, all_along.values[-len(own) :])
