"""The words of alerts on SCADA sensors."""

from turbinewatch.alerting import rules
from turbinewatch.alerting.wording.reading import Reading, Words

_SENSOR_FAULTS = {
    "impossible_value": (
        "{label} sensor reads {reading}, which is impossible",
        "The sensor and its wiring for an open or short circuit, and its unit.",
    ),
    "sudden_jump": (
        "{label} sensor jumps to readings such as {reading}",
        "The sensor's connector, cable and shielding.",
    ),
    "frozen_value": (
        "{label} sensor is stuck at {reading}",
        "The sensor and its input module.",
    ),
    "dead_link": (
        "SCADA repeats the same values in every signal",
        "The link between the turbine's controller and the SCADA server.",
    ),
}


def _bad_readings(reading: Reading) -> Words:
    sentence, check = _SENSOR_FAULTS[reading.facts["cause"]]
    fault = sentence.format(label=reading.subject.label, reading=reading.facts["reading"])
    count = round(reading.value)
    summary = f"{fault}: {count} bad reading{'s' * (count != 1)} in its last day of data"
    return summary, {"bad_readings": count, "indicators": [], "check": check}


def _wrong_air(reading: Reading) -> Words:
    error = reading.facts["measured_c"] - reading.facts["expected_c"]
    way = "warmer" if error > 0 else "colder"
    summary = (
        f"{reading.subject.label} sensor has read {reading.value:.1f} °C {way} than its peers'"
    )
    check = (
        "The sensor, its radiation shield and its cable. "
        "Meanwhile the components are judged by the peers' air temperature."
    )
    details = {"cause": "differs_from_peers", "indicators": [], "check": check}
    return f"{summary} for {reading.lasted}", details


BY_RULE = {
    rules.WRONG_AIR.name: _wrong_air,
    rules.BAD_READINGS.name: _bad_readings,
}
