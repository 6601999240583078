"""Fully instrumented turbines, written straight into a store."""

import random
import time

from turbinewatch.alerting.states import Status
from turbinewatch.alerting.statistics import Nearness
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.engine.status import Summary
from turbinewatch.store import shards, turbines
from turbinewatch.store.turbines import Progress

_TARGETS = (
    *(f"generator_{part}temp" for part in ("", "bearing_", "bearing_2_")),
    *(f"{part}_temp" for part in ("gearbox_bearing", "gearbox_oil", "main_bearing")),
)
_NARX = ("residual", "rmse.sliding_week", "threshold_1", "threshold_2", "threshold_3")
_LANGEVIN = "k stiffness first_order alpha beta gamma d0 d1 d2 residual"
_TOWER = "vibration narx_residual stiffness_change resonance_change k_change"
_MOTION = "peak vibration.ss vibration.horizontal 1p.fa 1p.ss"
_FATIGUE = "displacement.fa displacement.ss moment.fa moment.ss measured lower_bound on_mode"
INDICATORS = (
    "performance.ratio",
    "performance.ice",
    *(f"deviation.{s}" for s in ("hydraulic_pressure", "grid_current", "pitch_angle", "voltage")),
    *(f"temperature.{target}" for target in _TARGETS),
    *(f"narx.{target}.{name}" for target in _TARGETS for name in _NARX),
    *(f"langevin.{name}" for name in _LANGEVIN.split()),
    *(f"tower.{name}" for name in _TOWER.split()),
    *(f"tower.{name}" for name in _MOTION.split()),
    *(f"fatigue.{name}" for name in _FATIGUE.split()),
    *(
        f"mode.{band}.{mode}.{name}"
        for band in ("B1", "B2", "B3")
        for mode in ("fa", "ss")
        for name in ("frequency", "damping", "s2mac_angle")
    ),
    *(f"novelty.{name}" for name in ("frequency", "shape", "signals", "signal.f1")),
)


def every_indicator(stamp):
    return {name: (stamp, [random.uniform(0, 80) for _ in range(5)]) for name in INDICATORS}


def store_turbine(database, name, head, indicators, *, silent=False, statuses=None):
    number, now_ms = database.shard_number(name), time.time_ns() // 10**6
    changes = shards.Changes(database.shards[number])
    progress = Progress(Counts(3_000_000, 144), 0, head, now_ms, None, silent)
    turbines.PROGRESS.write(changes, name, progress)
    watched = statuses or [
        Status(c, "watching", scored_at=head, nearness=Nearness(0.4, f"rule.warm.{c}"))
        for c in ("gearbox", "generator", "main_bearing", "tower")
    ]
    skipped = {"modal": {"no_resonance": 3}, "narx": {"missing_input": 9, "broken_lag": 4}}
    turbines.SUMMARIES.write(changes, name, Summary(indicators, {"all": watched}, skipped))
    lease = shards.acquire(database, number, f"{name}{now_ms}", 1000, force=True)
    assert shards.commit(database, [(lease, changes)]) == [True]
