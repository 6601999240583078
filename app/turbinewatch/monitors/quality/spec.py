"""The screen's rule on bad readings, and its words."""

from turbinewatch.alerting.rules import Level, Rule
from turbinewatch.alerting.wording import Reading, Words
from turbinewatch.spec import Spec
from turbinewatch.times import DAY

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


# fmt: off
# One or two glitches raise no alert. Six hours of bad readings in a day raise a warning.
BAD_READINGS = Rule(
    "bad_readings", "sensor", "bad_readings", "readings",
    window=DAY, statistic="sum", least=0,
    levels={"info": Level(0, 3), "warning": Level(0, 36)}, clear=Level(0, 1), recovery=0,
    words=_bad_readings, recovered="readings are sound again",
)
# fmt: on
QUALITY = Spec(
    name="quality",
    monitor=f"{__package__}.monitor:QualityMonitor",
    rules=(BAD_READINGS,),
    subjects={r"quality\.": "SCADA", r"quality\.(?P<signal>.+)": "{signal}"},
)
