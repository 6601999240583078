"""The demo's farm, and what happens to it.

Every run plays the same stretch of simulated time, moved by whole days so that it ends today.
The weather, and so what the demo shows, is the same on any date.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from turbinewatch.data import Batch, Rows
from turbinewatch.simulate import CHANNELS, Farm, Fault, TowerDesign
from turbinewatch.status_messages import StatusMessage
from turbinewatch.times import DAY, HOUR, WINDOW, parse_time

_SEED = 7
_WANDER_K = 0.4
# One site has accelerometers on three levels of each tower, and the other only in the nacelle.
_SITES = {
    "ridge": (("T01", "T02", "T03"), TowerDesign(channels=(*CHANNELS[2:6], *CHANNELS[8:]))),
    "valley": (("T04", "T05", "T06", "T07", "T08"), TowerDesign(channels=("acc_top",))),
}
TURBINES = tuple(name for names, _ in _SITES.values() for name in names)

# In simulated time. `_TODAY` becomes the last midnight before the demo starts.
_TRAINING_YEAR = parse_time("2024-01-01T00:00:00Z")
_TODAY = parse_time("2025-02-11T00:00:00Z")
_SCADA_LEAD, _TOWER_LEAD = 35 * DAY, 3 * DAY
# Training sees one day of tower data in this many, which is enough and far quicker.
_TOWER_DAY_EVERY = 20

# By the kind of alert that each should raise.
FAULTS = {
    "temperature": Fault(
        "T07", "temperature", _TODAY - 32 * DAY, 8.0, 14 * DAY, signal="generator_bearing_temp"
    ),
    "performance": Fault("T08", "production", _TODAY - 24 * DAY, 0.2),
    "deviation": Fault("T03", "pressure", _TODAY - 20 * DAY, 0.12, 10 * DAY),
    "sensor": Fault("T04", "frozen", _TODAY - 87 * HOUR, signal="gearbox_bearing_temp"),
    "stiffness": Fault("T05", "stiffness", _TODAY - 42 * HOUR, 0.07, 12 * HOUR),
    "imbalance": Fault("T01", "mass", _TODAY - 60 * HOUR, 60.0),
    "novelty": Fault("T02", "frequency", _TODAY - 46 * HOUR, 0.012, 12 * HOUR, pair=2),
}
# It raises no alert, and leaves a recording of its ring-down.
STOP = Fault("T01", "emergency_stop", _TODAY - 20 * HOUR, 2.0, end=_TODAY - 19 * HOUR)


def fleet_tables() -> dict[str, Any]:
    """The farm's fleet.toml."""
    groups: dict[str, Any] = {
        site: {"turbines": list(names), "tower": tower.table()}
        for site, (names, tower) in _SITES.items()
    }
    for group in groups.values():
        group["tower"]["fatigue"] = {"moment_knm_per_m": 170_000, "design_moment_knm": 25_000}
    # A lone accelerometer shows no mode shapes.
    groups["valley"]["tower"]["modes"] = []
    targets = ["gearbox_bearing_temp", "generator_bearing_temp", "main_bearing_temp"]
    return {"temperature": {"targets": targets, "false_alerts_per_year": 0.05}, "groups": groups}


def _farms(faults: Sequence[Fault]) -> dict[str, Farm]:
    """By turbine. With one seed, the sites share their weather."""
    farms: dict[str, Farm] = {}
    for names, tower in _SITES.values():
        own = [fault for fault in faults if fault.turbine in names]
        farm = Farm(names, seed=_SEED, tower=tower, faults=own, wander_k=_WANDER_K, hydraulics=True)
        farms |= dict.fromkeys(names, farm)
    return farms


def healthy_year() -> Iterator[Batch]:
    """What the models are trained on. It ends before the demo's stretch begins."""
    for farm in dict.fromkeys(_farms(()).values()):
        for day in range(365):
            start = _TRAINING_YEAR + day * DAY
            yield from farm.batches(start, start + DAY, frames=day % _TOWER_DAY_EVERY == 0)


def start_for(now: int) -> int:
    """Where the data of a demo that is started at `now` begins."""
    return now // DAY * DAY - _SCADA_LEAD


class Scenario:
    """What the gateways send, from `start` on."""

    def __init__(self, start: int) -> None:
        self._shift = start + _SCADA_LEAD - _TODAY
        self._tower_start = start + _SCADA_LEAD - _TOWER_LEAD
        self._farms = _farms([*FAULTS.values(), STOP])

    def step_end(self, since: int) -> int:
        """Where one sending ends: SCADA alone goes by the day, and tower data by the hour."""
        step = DAY if since < self._tower_start else HOUR
        return (since // step + 1) * step

    def batches(self, since: int, until: int) -> Iterator[Batch]:
        """The span's samples and messages, and the SCADA rows of the periods that end in it."""
        first, last = since - self._shift, until - self._shift
        for name, farm in self._farms.items():
            batch = Batch(name)
            if since >= self._tower_start:
                frames = farm.frames(name, first, last)
                batch.frames = [replace(f, start=f.start + self._shift) for f in frames]
            if first // WINDOW < last // WINDOW:
                rows = farm.rows(name, first // WINDOW * WINDOW, last // WINDOW * WINDOW)
                batch.rows = [Rows(rows.times + self._shift, rows.columns)]
            batch.events = [
                StatusMessage(m.time + self._shift, m.code, m.text, m.end and m.end + self._shift)
                for m in farm.events(name, first, last)
            ]
            yield batch
