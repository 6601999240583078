"""The words of `temperature` alerts."""

from turbinewatch.alerting import rules
from turbinewatch.alerting.wording.reading import Reading, Words

_CHECK_COMPONENT = {
    "gearbox": "Oil level, filter, cooler and particle count; then the bearings' vibration.",
    "generator": "Cooling fans and filters, bearing grease and alignment; then the sensor.",
    "main_bearing": "Grease quantity and condition, and the seals; then the bearing's vibration.",
}


def _temperature(reading: Reading, cause: str, sentence: str, check: str | None = None) -> Words:
    usual = _CHECK_COMPONENT.get(reading.subject.component)
    details = {
        "cause": cause,
        "excess_c": round(reading.value, 2),
        "threshold_c": round(reading.threshold, 2),
        "peers_excess_c": reading.facts.get("peers_excess_c"),
        "indicators": [reading.subject.name],
        "check": check or usual or "Its cooling and lubrication; then the sensor.",
    }
    return f"{reading.subject.label} {sentence}", details


def _warm(reading: Reading) -> Words:
    sentence = f"has run {reading.value:.1f} °C above normal for {reading.lasted}"
    return _temperature(reading, "lasting", sentence)


def _hot(reading: Reading) -> Words:
    sentence = f"rose suddenly to {reading.value:.1f} °C above normal, {reading.lasted} ago"
    return _temperature(reading, "sudden", sentence)


def _warm_with_peers(reading: Reading) -> Words:
    sentence = (
        f"has run {reading.value:.1f} °C above normal for {reading.lasted}, as its peers have"
    )
    check = "What the turbines share: weather, control settings or a service campaign."
    return _temperature(reading, "shared", sentence, check)


def _warmer_baseline(reading: Reading) -> Words:
    rise = f"{reading.value:.1f} °C"
    if reading.facts["after_repair"]:
        sentence = f"runs {rise} warmer than before its repair, which now counts as normal"
        check = "Whether the new part is meant to run warmer; if not, its fitting and cooling."
        return _temperature(reading, "repaired", sentence, check)
    sentence = f"has a new model that takes {rise} more for normal, and no repair explains it"
    check = "If the component was worked on, record the repair. If not, inspect it."
    return _temperature(reading, "refitted", sentence, check)


def _narx(reading: Reading) -> Words:
    facts = reading.facts
    summary = (
        f"{reading.subject.label} strays from its {facts['model'].upper()} model: an RMSE of "
        f"{reading.value:.2f} °C over a {facts['window'].partition('_')[2]}, against "
        f"{reading.threshold:.2f} °C (published threshold {facts['level']})"
    )
    check = "This rule fires on a cool component too: look at the residual's sign first."
    return summary, {"method": "narx", "rmse": round(reading.value, 3), "check": check}


BY_RULE = {
    rules.WARM.name: _warm,
    rules.HOT.name: _hot,
    rules.WARM_WITH_PEERS.name: _warm_with_peers,
    rules.WARMER_BASELINE.name: _warmer_baseline,
    rules.NARX_RMSE.name: _narx,
}
