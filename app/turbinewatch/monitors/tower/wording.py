"""The words of `stiffness` and `vibration` alerts."""

import math

from turbinewatch.alerting.wording import Reading, Words


def stiffness(reading: Reading) -> Words:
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


def dynamics(_: Reading) -> Words:
    check = (
        "The accelerometer, the controller's settings and the rotor's balance, then the tower"
        " and its foundation. This signal cannot tell whether stiffness was lost."
    )
    return "The tower's dynamics have changed from its baseline", {"check": check}


def vibration(reading: Reading) -> Words:
    times, wind = reading.facts["times_normal"], reading.facts["wind_speed"]
    normal = (
        "the most seen in training" if wind is None else f"what a wind of {wind:.0f} m/s explains"
    )
    check = (
        "Rotor imbalance, ice, pitch and yaw faults and the tower damper; also the anemometer and"
        " the accelerometer's gain."
    )
    return f"Tower vibration is {times:.1f} times {normal}", {"check": check}
