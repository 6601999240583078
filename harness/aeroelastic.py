"""Ten-minute OpenFAST records, strung into hours or days of one turbine's data.

A record is `<condition>-<seed>.parquet`, at 10 Hz. Its `true_` columns are for checking only, so
`Turbine` passes on none of them. Records do not join smoothly: each starts a new window.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.signal import resample_poly

from turbinewatch.config import Config
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.times import DAY, SECOND, WINDOW

RATE_HZ = 10
START = 20_089 * DAY  # 2025-01-01
OPERATION = ("wind_speed", "rotor_speed", "power", "pitch_angle")


def records(folder, condition, parity=None):
    """The paths of a condition's records. `parity` 1 keeps the odd seeds, and 0 the even."""
    paths = sorted(Path(folder).glob(f"{condition}-*.parquet"))
    return [path for path in paths if parity in (None, int(path.stem.rpartition("-")[2]) % 2)]


@cache
def read(path):
    table = pq.read_table(path)
    return {name: table[name].to_numpy().astype(np.float64) for name in table.column_names}


def drawn(paths, count, seed=0):
    """`count` of the paths in a random order, each once before any comes again."""
    random = np.random.default_rng(seed)
    rounds = (random.permutation(len(paths)) for _ in range(-(-count // len(paths))))
    return [paths[index] for order in rounds for index in order][:count]


@dataclass(frozen=True)
class Turbine:
    """How the records are measured. A path of None in a list of them is a gap of ten minutes."""

    name: str = "T01"
    mount: str = "nacelle"
    headings_deg: tuple = (0, 90)
    level_m: float = 87.6
    rate_hz: int = RATE_HZ
    # Those of `OPERATION` that come in 1 Hz frames. All of them come in SCADA rows.
    framed: tuple = ("wind_speed", "rotor_speed")
    # How far the nacelle turns from one window to the next.
    yaw_step_deg: float = 7.0
    sends_yaw: bool = True

    @property
    def channels(self):
        return tuple(f"acc_{heading:g}" for heading in self.headings_deg)

    def table(self, **more):
        """`[tower]`."""
        sensors = [
            {"channel": channel, "level_m": self.level_m, "heading_deg": heading}
            for channel, heading in zip(self.channels, self.headings_deg, strict=True)
        ]
        return {"mount": self.mount, "sensors": sensors} | more

    def settings(self, **more):
        return Config({"tower": self.table(**more)}).defaults

    def batches(self, paths, start=START):
        """One for each window, for `harness.run.Run` or `harness.inline.Inline`."""
        for time, samples, slow, means in self._measured(paths, start):
            frames = [Frame(time, float(self.rate_hz), self.channels, samples)]
            if slow:
                frames.append(Frame(time, 1.0, tuple(slow), np.array([*slow.values()])))
            yield Batch(self.name, frames, [Rows.from_records([(time, means)])])

    def windows(self, paths, start=START):
        """A window and its conditions for each, for `harness.monitored.Monitored`."""
        for time, samples, slow, means in self._measured(paths, start):
            traces = {name: Trace(1.0, values) for name, values in slow.items()}
            for channel, values in zip(self.channels, samples, strict=True):
                traces[channel] = Trace(float(self.rate_hz), values)
            speeds = {name: slow[name] for name in slow.keys() & {"rotor_speed"}}
            conditions = Conditions(time, means, slow.get("wind_speed"), speeds_1hz=speeds)
            yield Window(time, traces), conditions

    def write(self, folder, paths, start=START):
        """Parquet files for `fit` and `replay`: the tower's, the 1 Hz signals' and SCADA."""
        pieces = {}
        for batch in self.batches(paths, start):
            for kind, frame in zip(("tower", "operation"), batch.frames, strict=False):
                steps = np.arange(frame.samples.shape[1]) * SECOND // round(frame.rate_hz)
                columns = dict(zip(frame.channels, frame.samples, strict=True))
                pieces.setdefault(kind, []).append(self._table(frame.start + steps, columns))
            (rows,) = batch.rows
            pieces.setdefault("scada", []).append(self._table(rows.times, rows.columns))
        files = [Path(folder) / f"{self.name}-{kind}-{start // WINDOW}.parquet" for kind in pieces]
        for file, tables in zip(files, pieces.values(), strict=True):
            pq.write_table(pa.concat_tables(tables), file)
        return files

    def _table(self, times, columns):
        stamps = pa.array(times, pa.timestamp("ns", "UTC"))
        return pa.table({"time": stamps, "turbine": pa.repeat(self.name, len(times)), **columns})

    def _measured(self, paths, start):
        for number, path in enumerate(paths):
            if path is None:
                continue
            record, time = read(path), start + number * WINDOW
            yaw_deg = self.yaw_step_deg * (time // WINDOW) % 360
            angles = np.radians(np.subtract(self.headings_deg, yaw_deg * (self.mount == "tower")))
            samples = np.c_[np.cos(angles), np.sin(angles)] @ [record["top_fa"], record["top_ss"]]
            if self.rate_hz != RATE_HZ:
                samples = resample_poly(samples, self.rate_hz, RATE_HZ, axis=1, padtype="line")
            slow = {name: record[name][::RATE_HZ].astype(np.float32) for name in self.framed}
            means = {name: float(record[name].mean()) for name in OPERATION}
            if self.sends_yaw:
                means["nacelle_position"] = yaw_deg
            yield time, samples.astype(np.float32), slow, means
