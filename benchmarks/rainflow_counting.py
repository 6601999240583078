"""Rainflow counting against the `rainflow` and `rfcnt` packages, and a whole window's fatigue."""

import time
import timeit

import numpy as np
import rainflow
import rfcnt

from benchmarks.row import Row
from turbinewatch.config import Settings
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.output import Output
from turbinewatch.methods.rainflow import count_cycles
from turbinewatch.monitors.fatigue.monitor import FatigueMonitor
from turbinewatch.simulate import Farm, TowerDesign
from turbinewatch.times import WINDOW, parse_time

START = parse_time("2025-01-01T00:00:00Z")
FARM = Farm(1, tower=TowerDesign(rate_hz=50))


def least_ms(call, number=5):
    call()
    return 1e3 * min(timeit.repeat(call, timer=time.process_time, number=number)) / number


def counting(name, series):
    """rfcnt sorts into 100 classes, with everything that is optional turned off."""
    width = np.ptp(series) / 99
    options = {"class_offset": series.min() - width / 2, "hysteresis": 0.0, "spread_damage": -1}
    ours = least_ms(lambda: count_cycles(series).halves, 50)
    python = least_ms(lambda: list(rainflow.extract_cycles(series.tolist())), 1)
    compiled = least_ms(lambda: rfcnt.rfc(series, width, residual_method=0, **options))
    return Row(
        f"Rainflow counting, {len(series):,} samples of {name}",
        f"{ours:.2f} ms; rainflow {python:.1f} ms; rfcnt {compiled:.2f} ms",
        "No slower than either",
        ours <= min(python, compiled),
    )


def measure() -> list[Row]:
    frame = FARM.frames("T01", START, START + WINDOW)[1]
    traces = {c: Trace(50, x) for c, x in zip(frame.channels, frame.samples, strict=True)}
    means = {name: c[0] for name, c in FARM.rows("T01", START, START + WINDOW).columns.items()}
    monitor = FatigueMonitor(Settings.model_validate({"tower": FARM.tower.table()}), {}, None)

    def one_window():
        out = Output.detached()
        # A new window each time, so that nothing that monitors share is reused.
        monitor.on_window(Window(START, dict(traces)), out)
        monitor.on_conditions(Conditions(START, means, first_mode_hz=0.34), out)
        assert out.results.records

    window_ms = least_ms(one_window, 50)
    return [
        counting("tower motion", traces["acc_top"].samples.astype(np.float64)),
        counting("white noise", np.random.default_rng(0).normal(size=30_000)),
        Row(
            "Fatigue of a window, two channels at 50 Hz",
            f"{window_ms:.2f} ms",
            "1 ms",
            window_ms < 1,
        ),
    ]
