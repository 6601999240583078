"""The verdict on each reading, from that reading and earlier ones alone."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Floats, Times
from turbinewatch.methods.compiled import kernel
from turbinewatch.monitors.quality import rules as kinds
from turbinewatch.monitors.quality.rules import POWER_AT, WIND_AT

MISSING, SOUND, IMPOSSIBLE, JUMP, FROZEN, DEAD_LINK = range(6)

_MEMORY_READINGS = 200
_PEAK_DECAY = 1 - 1 / (30 * 144)
_SMOOTHING_ROWS = 6
_MODEST_RISE = 40.0
_WITHHELD_BEFORE_BLAME = 6
_LINK_REPEATS = 6
_LINK_REPEATS_WITHOUT_WIND = 72
# Power, wind and two speeds may all rest at zero for a day. With a fifth signal, one would move.
_SIGNALS_OF_A_CALM, _LINK_REPEATS_IN_A_CALM = 5, 144


@kernel
def _follow_load(turbine: Any, sensors: Any, power: float, wind: float, slot: int) -> None:
    gap = max(slot - turbine["slot"], 1.0)
    turbine["slot"] = slot
    before = turbine["load"]
    load = power / turbine["peak_kw"]
    change = 1.0
    if math.isfinite(load):
        if math.isnan(turbine["smoothed_load"]):
            turbine["smoothed_load"] = load
        turbine["smoothed_load"] += (load - turbine["smoothed_load"]) / _SMOOTHING_ROWS
        if load > 0.02:
            # It rises slowly too, so that one wild reading does not set the scale.
            turbine["peak_kw"] *= min(load, 1.02) if load > 1 else _PEAK_DECAY
        if math.isfinite(before) and gap == 1:
            change = abs(load - before) + (0.6 if (load > 0) != (before > 0) else 0.0)
    turbine["load"] = load
    turbine["load_just_changed"] = abs(load - before) > 0.02
    turbine["producing"] = load > 0.1 and power != sensors[POWER_AT]["reading"]
    is_changing = wind >= 0 and wind != sensors[WIND_AT]["reading"]
    turbine["changing_wind"] = wind if is_changing else math.nan
    turbine["load_change"] = min(max(0.7 * turbine["load_change"], change), 1.0)


@kernel
def _link_is_dead(turbine: Any, sensors: Any, row: Floats) -> bool:
    """Whole rows repeat, and neither calm air nor a steady load explains it."""
    present = suspect = 0
    for at in range(len(row)):
        if not math.isnan(row[at]):
            if row[at] != sensors[at]["reading"]:
                turbine["repeats"] = 0
                return False
            present += 1
            suspect += sensors[at]["withheld"] > 0
    if present < 3:
        return False
    turbine["repeats"] += 1
    if suspect >= 2:
        return True
    if row[WIND_AT] > 1 and sensors[WIND_AT]["run"] <= 2 * _LINK_REPEATS:
        return bool(turbine["repeats"] >= _LINK_REPEATS)
    if present >= _SIGNALS_OF_A_CALM and turbine["repeats"] >= _LINK_REPEATS_IN_A_CALM:
        return True
    return bool(row[POWER_AT] > 0 and turbine["repeats"] >= _LINK_REPEATS_WITHOUT_WIND)


@kernel
def _contradicted(kind: int, value: float, turbine: Any) -> bool:
    if kind == kinds.POWER:
        # More than any rotor gets from this wind; rated and curtailed output are less.
        return bool(turbine["load"] > 0.05 + (turbine["changing_wind"] / 5) ** 3)
    return kind in (kinds.WIND, kinds.SPEED) and value < 0.5 and bool(turbine["producing"])


@kernel
def _should_have_moved(kind: int, sensor: Any) -> bool:
    if sensor["contradicted"] >= 6:
        return True
    # Counted in the sensor's usual runs, so that a coarse or slow one is given longer.
    runs = sensor["run"] / sensor["usual_run"]
    swing = sensor["most_smoothed_load"] - sensor["least_smoothed_load"]
    if kind == kinds.HEATED:
        coarse = sensor["usual_run"] > 1.5
        # A sensor with whole-degree steps on a cooled converter or a cabinet can stay at one value
        # through a full swing of load.
        if runs >= 36 and swing >= (0.6 if coarse else 0.05):
            return True
        if not coarse and runs >= 12 and swing >= 0.15:
            return True
        # Without a power signal, only the length of the run shows that it is frozen.
        varied = swing >= 0.15 or (math.isnan(swing) and sensor["changes"] > 0)
        return bool(runs >= 60 and sensor["run"] >= 144 and varied)
    if kind in (kinds.THERMOSTAT, kinds.SPEED):
        # Regulated, so it may hold still at any load, but not through a long stop as well.
        return bool(
            runs >= 24 and sensor["rows_under_load"] and sensor["least_smoothed_load"] < 0.01
        )
    # An input that has hardly ever moved is a placeholder, and misleads no model.
    if sensor["changes"] < 10:
        return False
    if kind == kinds.WIND:
        gusty = sensor["load_changes"] >= 6 or (math.isnan(swing) and sensor["reading"] > 1)
        return bool(runs >= 18 and gusty)
    return kind == kinds.WEATHER and bool(runs >= 48 and sensor["run"] >= 72)


@kernel
def _follow_run(kind: int, sensor: Any, turbine: Any, value: float) -> None:
    """Keep account of how long the reading has stood still, and of what the turbine did."""
    load = turbine["smoothed_load"]
    if value == sensor["reading"]:
        sensor["run"] += 1
        sensor["load_changes"] += turbine["load_just_changed"]
        sensor["rows_under_load"] += turbine["load"] > 0.4
        sensor["contradicted"] += _contradicted(kind, value, turbine)
        if not load >= sensor["least_smoothed_load"]:
            sensor["least_smoothed_load"] = load
        if not load <= sensor["most_smoothed_load"]:
            sensor["most_smoothed_load"] = load
        return
    if sensor["frozen"]:
        sensor["trusted"] = math.nan
    elif sensor["run"] > 0 and not sensor["withheld"]:
        sensor["changes"] = min(sensor["changes"] + 1, _MEMORY_READINGS)
        weight = 1 / (sensor["changes"] + 3)
        sensor["usual_run"] += weight * (min(sensor["run"], 72) - sensor["usual_run"])
    sensor["run"] = 1
    sensor["contradicted"] = sensor["load_changes"] = sensor["rows_under_load"] = sensor[
        "frozen"
    ] = 0
    sensor["least_smoothed_load"] = sensor["most_smoothed_load"] = load


@kernel
def _judge_step(sensor: Any, value: float, limit: float) -> tuple[int, int]:
    """Withhold a jump until it either falls back, as a spike does, or proves a new level."""
    away, step = value - sensor["trusted"], value - sensor["reading"]
    blamed = 0
    if not sensor["withheld"]:
        # A rise that is under way may go on.
        if not (math.isnan(away) or -limit <= away <= limit + sensor["rise"]):
            sensor["withheld"] = sensor["unblamed"] = 1
            sensor["agreeing"] = sensor["moved"] = 0
            return JUMP, 0
        if abs(away) > 0:
            sensor["usual_step"] += (abs(away) - sensor["usual_step"]) / (sensor["changes"] + 3)
    elif math.isnan(away) or (abs(away) <= limit and abs(away) < abs(step)):
        blamed = int(sensor["unblamed"])
    else:
        agrees = abs(step) <= limit or 0 < step < away
        sensor["agreeing"] = sensor["agreeing"] + 1 if agrees else 0
        sensor["moved"] = agrees and (sensor["moved"] > 0 or step != 0)
        # A dropout repeats one value, so a new level must move before it is trusted. A modest rise
        # need not, since a real one may repeat too on a whole-degree sensor.
        if sensor["agreeing"] < 2 or not (sensor["moved"] or 0 < away <= _MODEST_RISE):
            sensor["withheld"] += 1
            sensor["unblamed"] += 1
            if sensor["withheld"] > _WITHHELD_BEFORE_BLAME:
                blamed, sensor["unblamed"] = int(sensor["unblamed"]), 0
            return JUMP, blamed
    sensor["withheld"] = sensor["unblamed"] = 0
    sensor["trusted"] = value
    sensor["rise"] = min(step, limit) if step > 0 else 0.0
    return SOUND, blamed


@kernel
def _judge(rule: Any, sensor: Any, turbine: Any, value: float, gap: float) -> tuple[int, int]:
    if not rule["low"] <= value <= rule["high"]:
        blamed = 1 + int(sensor["unblamed"])
        sensor["withheld"] += 1
        sensor["unblamed"] = sensor["agreeing"] = sensor["moved"] = 0
        return IMPOSSIBLE, blamed
    _follow_run(rule["kind"], sensor, turbine, value)
    if sensor["frozen"]:
        return FROZEN, 1
    if not sensor["withheld"] and _should_have_moved(rule["kind"], sensor):
        sensor["frozen"] = 1
        return FROZEN, int(sensor["run"])
    if math.isinf(rule["step"]):
        sensor["withheld"] = 0
        return SOUND, 0
    limit = max(rule["step"], 8 * sensor["usual_step"])
    limit += rule["step_per_load_change"] * turbine["load_change"]
    return _judge_step(sensor, value, gap * limit)


@kernel
def screen_rows(
    rules: Any,
    sensors: Any,
    turbines: Any,
    slots: Times,
    values: Floats,
    verdicts: NDArray[np.int8],
    blame: NDArray[np.int32],
) -> int:
    """Judge `values[row, signal]`, and return how many readings were dropped or blamed.

    `blame` counts the readings, this one or earlier ones, that are now known to be faults.
    """
    turbine = turbines[0]
    noted = 0
    for i in range(len(slots)):
        row = values[i]
        dead = _link_is_dead(turbine, sensors, row)
        if not dead:
            possible = rules[POWER_AT]["low"] <= row[POWER_AT] <= rules[POWER_AT]["high"]
            power = row[POWER_AT] if possible else math.nan
            _follow_load(turbine, sensors, power, row[WIND_AT], slots[i])
        for at in range(len(row)):
            sensor = sensors[at]
            if math.isnan(row[at]):
                continue
            if dead:
                verdict, blamed = DEAD_LINK, 1
                sensor["unblamed"] = 0
            else:
                gap = max(slots[i] - sensor["slot"], 1.0)
                verdict, blamed = _judge(rules[at], sensor, turbine, row[at], gap)
                sensor["slot"], sensor["reading"] = slots[i], row[at]
            verdicts[i, at], blame[i, at] = verdict, blamed
            noted += verdict != SOUND or blamed > 0
    return noted
