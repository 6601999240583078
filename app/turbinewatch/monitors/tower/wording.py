"""The words of `stiffness` and `vibration` alerts."""

import math

from turbinewatch.alerting.wording import Reading, Words

SECOND_SENSOR = (
    "In one direction the controller can move the running tower's stiffness by 10 %; a second"
    " sensor at right angles would give it to about 1 %."
)


def stiffness(reading: Reading) -> Words:
    # The mean since the onset lags a change that grows, and the rule's statistic lags a step.
    mean = reading.facts["change_percent"]
    change = round(math.copysign(max(abs(mean), reading.value), mean), 1)
    side = "above" if change > 0 else "below"
    summary = f"Tower stiffness is {abs(change):.1f} % {side} its baseline for this wind"
    facts, hz = reading.facts, {}
    # Facts that an earlier release stored have no frequency.
    if baseline_hz := facts.get("baseline_hz"):
        hz["frequency_hz"] = now_hz = round(baseline_hz * math.sqrt(1 + max(change, -99) / 100), 4)
        summary += f": {now_hz:.3f} Hz against {baseline_hz:.3f} Hz"
    if peers_hz := facts.get("peers_hz"):
        span = " to ".join(dict.fromkeys(f"{each:.3f}" for each in peers_hz))
        summary += f"; its peers were at {span} Hz in training"
    check = "Flange bolts, welds, grout, the foundation and scour; ice or added mass."
    if change > 0:
        check = "Frozen ground, or work on the tower: if so, record it as a repair."
    if facts.get("direction") == "one sensor":
        check += f" Also the controller's settings. {SECOND_SENSOR}"
    sizes = {"change_percent": change, "threshold_percent": round(reading.threshold, 1)}
    return summary, {**sizes, **hz, "check": check}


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
