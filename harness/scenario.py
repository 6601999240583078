"""A small trained farm in which every monitor has something to find."""

import tomllib
from itertools import chain

import numpy as np

from harness.disk_cache import disk_cache
from turbinewatch.config import Config
from turbinewatch.engine.series import merge, series_of
from turbinewatch.modelfile import Model
from turbinewatch.offline.fit import collect_pasts, train
from turbinewatch.simulate import Farm, Fault, TowerDesign
from turbinewatch.times import DAY, HOUR, parse_time

TRAINED_FROM = parse_time("2025-01-01T00:00:00Z")
START = TRAINED_FROM + 60 * DAY
END = START + 3 * DAY
TOML = """
[service]
auto_fit = false

[temperature]
targets = ["gearbox_bearing_temp", "generator_temp"]

[tower]
sensors = [
  { channel = "acc_60_x", level_m = 60, heading_deg = 30 },
  { channel = "acc_60_y", level_m = 60, heading_deg = 120 },
  { channel = "acc_top", level_m = 100, heading_deg = 30 },
  { channel = "acc_top_y", level_m = 100, heading_deg = 120 },
]
modes = [{ name = "B1", band_hz = [0.272, 0.408], count = 2 }]

[novelty]
window = 36
"""
CONFIG = Config(tomllib.loads(TOML))
FARM = Farm(
    turbines=4,
    seed=1,
    hydraulics=True,
    tower=TowerDesign(rate_hz=4, channels=CONFIG.defaults.tower.modal_channels),
    faults=[
        Fault("T01", "stiffness", START + 2 * HOUR, 0.12),
        Fault("T01", "temperature", START + 6 * HOUR, 20, signal="gearbox_bearing_temp"),
        Fault("T01", "spikes", START, 150, signal="generator_temp", end=START + DAY),
        Fault("T02", "temperature", START + DAY, 25, signal="generator_temp"),
    ],
)


def batches(start=START, end=END, step=None, turbines=FARM.turbines):
    """T01 sends frames and SCADA, the others SCADA alone."""
    for batch in FARM.batches(start, end, frames=False, step=step or HOUR):
        if batch.turbine in turbines:
            if batch.turbine == "T01":
                since = int(batch.rows[0].times[0])
                batch.frames = list(FARM.frames("T01", since, min(end, since + (step or HOUR))))
            yield batch


@disk_cache
def models():
    history = chain(FARM.batches(TRAINED_FROM, START - 2 * DAY), batches(START - 2 * DAY, START))
    return [m for m in train(collect_pasts(history, CONFIG), CONFIG) if isinstance(m, Model)]


def models_of(turbine):
    return [model for model in models() if model.turbine == turbine]


def tables_of(all_results):
    pieces = {}
    for results in all_results:
        for series, table in series_of(results):
            pieces.setdefault(series, []).append(table)
    return {series: merge(own) for series, own in pieces.items()}


def assert_same_tables(found, wanted):
    assert found.keys() == wanted.keys(), found.keys() ^ wanted.keys()
    for series, table in wanted.items():
        np.testing.assert_array_equal(found[series].times, table.times, err_msg=series)
        np.testing.assert_array_equal(found[series].values, table.values, err_msg=series)
