"""A simulated farm, models trained on its first year, and a way to run the monitor on the rest."""

from functools import cache

import numpy as np

from harness.disk_cache import disk_cache
from harness.run import Run
from turbinewatch.config import Settings
from turbinewatch.data import Batch, Rows
from turbinewatch.engine.past import Past, Training
from turbinewatch.monitors.temperature.monitor import TemperatureMonitor
from turbinewatch.simulate.farm import Farm
from turbinewatch.times import DAY, parse_time

BEARING, OIL = "gearbox_bearing_temp", "gearbox_oil_temp"
# Day 0: training lies before it, and monitoring after.
ZERO = parse_time("2024-01-01T00:00:00Z")
FARM = Farm(2, seed=3, wander_k=0.3)


def at(day):
    return ZERO + round(day * DAY)


def settings(targets=(BEARING,), **keys):
    return Settings.model_validate({"temperature": {"targets": targets, **keys}})


@cache
def _whole(turbine):
    return FARM.rows(turbine, at(-366), at(200))


def rows(first, last, turbine="T01"):
    whole = _whole(turbine)
    return whole.take((whole.times >= at(first)) & (whole.times < at(last)))


def heated(rows, size, start, *, ramp=0.0, end=999, signal=BEARING):
    grown = np.clip((rows.times - at(start)) / max(ramp * DAY, 1), 0, 1) * (rows.times < at(end))
    return Rows(rows.times, rows.columns | {signal: rows.columns[signal] + size * grown})


def without(rows, *signals):
    return Rows(rows.times, {n: c for n, c in rows.columns.items() if n not in signals})


def train(*pasts, config=None, **more):
    return list(TemperatureMonitor.train(Training(config or settings(), pasts, **more)))


@disk_cache
def year_model(target=BEARING):
    return train(Past("T01", rows(-366, 0)), config=settings((target,)))[0]


class TemperatureRun(Run):
    @property
    def changes(self):
        """All but the updates, as change and severity."""
        return [(t.change, t.alert.severity) for t in self.announced]

    def first(self, change):
        return next(t for t in self.transitions if t.change == change)

    def day_of(self, change):
        return (self.first(change).time - ZERO) / DAY

    @property
    def fields(self):
        return np.concatenate([points.fields for each in self.results for points in each.points])

    @property
    def residuals(self):
        return self.fields[:, 0] - self.fields[:, 2]

    @property
    def state(self):
        return self.engine.statuses()[0]


def run(rows, models=None, *, config=None, peers=lambda day: [], repairs=(), late_days=0):
    """`peers` gives their excesses on a day. References come `late_days` after they could."""
    models = [year_model()] if models is None else models

    def shares(day, _):
        return [{f"temperature.{BEARING}": excess} for excess in peers(day - ZERO // DAY)]

    options = {"monitors": [TemperatureMonitor], "peers": shares, "late_days": late_days}
    result = TemperatureRun(config or settings(), models, **options)
    for repair in repairs:
        result.engine.repair(repair)
    days = np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows.times // DAY)) + 1)
    return result.feed(Batch("T01", rows=[rows.take(day)]) for day in days).finish()
