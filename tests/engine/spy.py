"""A monitor that only remembers what it is given, and short ways to make its data."""

import numpy as np

from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.turbine import Turbine
from turbinewatch.times import MINUTE, SECOND, parse_time

T0 = parse_time("2025-03-01T00:00:00Z")


class Spy(Monitor):
    name = "spy"

    def __init__(self, settings, models, saved):
        self.channels = settings.tower.modal_channels
        self.needs_conditions = bool(settings.tower.modes)
        self.windows, self.conditions, self.events = [], [], []

    def save(self):
        return b""

    def on_rows(self, rows, out):
        for index, time in enumerate(rows.times.tolist()):
            values = {name: float(column[index]) for name, column in rows.columns.items()}
            self.events.append(((time - T0) / MINUTE, values))

    def on_day_end(self, day, out):
        self.events.append("day end")

    def on_repair(self, repair, out):
        self.events.append("repair")

    def on_window(self, window, out):
        self.windows.append(window)

    def on_conditions(self, conditions, out):
        self.conditions.append(conditions)


class Watched:
    def __init__(self, others=(), **tables):
        self.engine = Turbine("T", Config(tables).defaults, monitors=[Spy, *others])
        self.spy = self.engine.runners[0].monitor
        self.counts = self.engine.sequencer.state.counts

    def frame(self, start_s, samples, rate_hz=1.0, channel="acc_top"):
        block = np.array([samples], np.float32)
        self.engine.ingest(
            Batch("T", [Frame(T0 + round(start_s * SECOND), rate_hz, (channel,), block)])
        )

    def rows(self, *minutes, **values):
        for minute in minutes:
            record = (T0 + round(minute * MINUTE), values or {"power": float(minute)})
            self.engine.ingest(Batch("T", rows=[Rows.from_records([record])]))

    def started(self, **values):
        """Past a new turbine's first hour, with that hour's events forgotten."""
        self.rows(*range(-70, 0, 10), **values)
        self.spy.events.clear()
        self.counts.rows = 0
        self.engine.collect()
        return self

    def trace(self, index=0, channel="acc_top"):
        return self.spy.windows[index].traces[channel].samples

    @property
    def minutes(self):
        return [event[0] if isinstance(event, tuple) else event for event in self.spy.events]
