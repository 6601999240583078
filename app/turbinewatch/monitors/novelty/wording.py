"""The words of `novelty` alerts, and of a faulty level of sensors."""

from turbinewatch.alerting.wording import Reading, Words
from turbinewatch.signals import DIRECTIONS


def frequency(reading: Reading) -> Words:
    changes = reading.facts["frequency"]["change_percent"]
    summary = f"Frequencies have often lain outside their normal band for {reading.lasted}"
    if changes:
        name, size = next(iter(changes.items()))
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


def shape(reading: Reading) -> Words:
    changes = reading.facts["shape"]["change_deg"]
    summary = f"Mode shapes have often lain outside their normal band for {reading.lasted}"
    if changes:
        name, size = next(iter(changes.items()))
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


def sensor_level(reading: Reading) -> Words:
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
