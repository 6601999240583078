"""The words of `temperature` alerts."""

from turbinewatch.alerting import rules
from turbinewatch.alerting.wording.reading import Reading, Words

_CHECK_COMPONENT = {
    "gearbox": "Oil level, filter, cooler and particle count; then the bearings' vibration.",
    "generator": "Cooling fans and filters, bearing grease and alignment, the slip ring's brushes; "
    "then the sensor.",
    "main_bearing": "Grease quantity and condition, and the seals; then the bearing's vibration.",
    "transformer": "Cooling fans, air filters and ducts; then the terminals of the warm phase, "
    "and the balance of the phase currents.",
    "converter": "Coolant level, pressure and pump, the heat exchanger and the cabinet's filters; "
    "then the power modules and their connections.",
    "hydraulic": "Oil level and leaks, how long the pump runs, the accumulators' pre-charge "
    "and the relief valve; then the cooler.",
}


def _check(reading: Reading) -> str:
    usual = "Its cooling and lubrication; then the sensor."
    return _CHECK_COMPONENT.get(reading.subject.component, usual)


def _temperature(reading: Reading, cause: str, sentence: str, check: str | None = None) -> Words:
    details = {
        "cause": cause,
        "excess_c": round(reading.value, 2),
        "threshold_c": round(reading.threshold, 2),
        "peers_excess_c": reading.facts.get("peers_excess_c"),
        "indicators": [reading.subject.name] if reading.subject.version else [],
        "check": check or _check(reading),
    }
    return f"{reading.subject.label} {sentence}", details


def _example(reading: Reading) -> str:
    """The latest warm reading, as a technician would see it on the turbine."""
    facts = reading.facts
    if "measured_c" not in facts:
        return ""
    power = "" if facts["power_kw"] is None else f" at {facts['power_kw']} kW"
    return f" (lately {facts['measured_c']:z.1f} °C{power}, against {facts['expected_c']:z.1f} °C)"


def _lasting(reading: Reading, beside: str = "") -> str:
    """The rule's statistic is of the last four weeks, however long ago the rise began."""
    size = f"at least {reading.value:.1f} °C above normal{beside} on three days in four"
    return f"runs {size}, and has been warm for {reading.lasted}"


def _warm(reading: Reading) -> Words:
    return _temperature(reading, "lasting", _lasting(reading) + _example(reading))


def _warmer_than_siblings(reading: Reading) -> Words:
    sentence = _lasting(reading, " beside the other phases or bearings")
    return _temperature(reading, "sibling", sentence + _example(reading))


def _hot(reading: Reading) -> Words:
    # The rule's mean over a day takes in the hours before the rise.
    facts = reading.facts
    rise = max(reading.value, facts.get("measured_c", 0.0) - facts.get("expected_c", 0.0))
    sentence = f"rose suddenly to {rise:.1f} °C above normal, {reading.lasted} ago"
    summary, details = _temperature(reading, "sudden", sentence + _example(reading))
    return summary, details | {"excess_c": round(rise, 2)}


def _warm_with_peers(reading: Reading) -> Words:
    check = "What the turbines share: weather, control settings or a service campaign."
    return _temperature(reading, "shared", f"{_lasting(reading)}, as its peers have", check)


def _outlier(reading: Reading) -> Words:
    sentence = f"runs {reading.value:.1f} °C warmer than on its peers at the same load and air"
    return _temperature(reading, "outlier", sentence + _example(reading), _check_outlier(reading))


def _sibling_outlier(reading: Reading) -> Words:
    sentence = (
        f"runs {reading.value:.1f} °C further above the other phases or bearings than on its peers"
    )
    return _temperature(reading, "outlier", sentence + _example(reading), _check_outlier(reading))


def _check_outlier(reading: Reading) -> str:
    return (
        f"Whether its part or sensor is of another type than its peers'. If not: {_check(reading)}"
    )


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
    rules.WARMER_THAN_SIBLINGS.name: _warmer_than_siblings,
    rules.OUTLIER.name: _outlier,
    rules.SIBLING_OUTLIER.name: _sibling_outlier,
    rules.HOT.name: _hot,
    rules.WARM_WITH_PEERS.name: _warm_with_peers,
    rules.WARMER_BASELINE.name: _warmer_baseline,
    rules.NARX_RMSE.name: _narx,
}
