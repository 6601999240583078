"""The words of the alerts that come from the tower's accelerometers."""

import math

from turbinewatch.alerting import rules
from turbinewatch.alerting.wording.reading import Reading, Words
from turbinewatch.signals import DIRECTIONS


def _stiffness(reading: Reading) -> Words:
    # The mean since the onset lags a change that grows, and the rule's statistic lags a step.
    mean = reading.facts["change_percent"]
    change = round(math.copysign(max(abs(mean), reading.value), mean), 1)
    side = "above" if change > 0 else "below"
    summary = f"Tower stiffness is {abs(change):.1f} % {side} its baseline for this wind"
    check = "Flange bolts, welds, grout, the foundation and scour; ice or added mass."
    if change > 0:
        check = "Frozen ground, or work on the tower: if so, record it as a repair."
    sizes = {"change_percent": change, "threshold_percent": round(reading.threshold, 1)}
    return summary, {**sizes, "check": check}


def _dynamics(_: Reading) -> Words:
    check = (
        "The accelerometer, the controller's settings and the rotor's balance, then the tower"
        " and its foundation. This signal cannot tell whether stiffness was lost."
    )
    return "The tower's dynamics have changed from its baseline", {"check": check}


def _vibration(reading: Reading) -> Words:
    times, wind = reading.facts["times_normal"], reading.facts["wind_speed"]
    normal = (
        "the most seen in training" if wind is None else f"what a wind of {wind:.0f} m/s explains"
    )
    check = (
        "Rotor imbalance, ice, pitch and yaw faults and the tower damper; also the anemometer and"
        " the accelerometer's gain."
    )
    return f"Tower vibration is {times:.1f} times {normal}", {"check": check}


def _frequency(reading: Reading) -> Words:
    changes = reading.facts["frequency"]["change_percent"]
    summary = f"Frequencies have often lain outside their normal band for {reading.lasted}"
    for name, size in list(changes.items())[:1]:
        side = "below" if size < 0 else "above"
        summary = (
            f"The frequency of {_parameter(name)} has been {abs(size):.2f} % {side} normal for "
            f"{reading.lasted}{_others_moved(changes)}"
        )
    check = (
        "A lower frequency means less stiffness or more mass: look for ice, loose flange bolts, "
        "cracks, and changes at the foundation. A new controller setting can move it too."
    )
    return summary, {"check": check}


def _shape(reading: Reading) -> Words:
    changes = reading.facts["shape"]["change_deg"]
    summary = f"Mode shapes have often lain outside their normal band for {reading.lasted}"
    for name, size in list(changes.items())[:1]:
        summary = (
            f"The shape of {_parameter(name)} has been {abs(size):.2f}° from normal for "
            f"{reading.lasted}{_others_moved(changes)}"
        )
    check = "The accelerometers' gain, heading and mounting; then the flanges and the foundation."
    return summary, {"check": check}


def _parameter(indicator: str) -> str:
    if indicator.startswith("mode."):
        band, _, direction = indicator.removeprefix("mode.").rpartition(".")[0].rpartition(".")
        return f"mode {band} {DIRECTIONS.get(direction, direction)}"
    return indicator.removeprefix("novelty.signal.")


def _others_moved(changes: dict[str, float]) -> str:
    others = [_parameter(name) for name in list(changes)[1:]]
    return f"; {', '.join(others)} moved too" if others else ""


def _sensor_level(reading: Reading) -> Words:
    level, channels = reading.facts["level"], ", ".join(reading.facts["channels"])
    where = level if level == channels else f"level {level} ({channels})"
    summary = (
        f"Probably a sensor fault at {where}: mode shapes have been abnormal for "
        f"{reading.lasted}, but are normal without it, as are the frequencies"
    )
    if gain := reading.facts.get("gain_percent"):
        summary = (
            f"Probably a sensor fault at {where}: it has read {abs(gain):.1f} % "
            f"{'high' if gain > 0 else 'low'} against the other levels for {reading.lasted}, "
            "while the frequencies are normal"
        )
    check = (
        f"The gain, heading, mounting and cable of {channels}. If they are sound, inspect the "
        "tower near that level: local damage can look the same."
    )
    return summary, {"check": check}


BY_RULE = {
    rules.STIFFNESS_LOSS.name: _stiffness,
    rules.SUDDEN_STIFFNESS_LOSS.name: _stiffness,
    rules.SUSTAINED_STIFFNESS_LOSS.name: _stiffness,
    rules.STIFFNESS_GAIN.name: _stiffness,
    rules.DYNAMICS_CHANGE.name: _dynamics,
    rules.SUDDEN_DYNAMICS_CHANGE.name: _dynamics,
    rules.VIBRATION.name: _vibration,
    rules.VIOLENT_VIBRATION.name: _vibration,
    rules.LASTING_VIOLENT_VIBRATION.name: _vibration,
    rules.FREQUENCY_NOVELTY.name: _frequency,
    rules.FREQUENCY_DROP.name: _frequency,
    rules.SHAPE_NOVELTY.name: _shape,
    rules.SENSOR_LEVEL.name: _sensor_level,
}
