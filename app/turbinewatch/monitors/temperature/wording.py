"""The words of `temperature` alerts, and of an air sensor that reads wrongly."""

from typing import Any

from turbinewatch.alerting.wording import Reading, Words
from turbinewatch.monitors.temperature.cooling import what_to_check
from turbinewatch.signals import label

# Peers that are less than this far above their own models are not called warm.
_USUAL_K = 1.0
_WITH_PHASES = ("generator", "transformer", "converter")
# From this uncertainty on, a message gives the highest temperature that could be normal.
_UNCERTAIN_K = 1.0
_IF_PROVISIONAL = (
    "The model has not seen every season on this turbine. If the part is sound, close the alert "
    "as a false alarm, so that the next fit learns from this time."
)


def _check(reading: Reading) -> str:
    return what_to_check(reading.subject.component, reading.subject.signal)


def _temperature(reading: Reading, cause: str, sentence: str, **more: Any) -> Words:
    details = {
        "cause": cause,
        "excess_c": round(reading.value, 2),
        "threshold_c": round(reading.threshold, 2),
        "peers_excess_c": reading.facts.get("peers_excess_c"),
        "indicators": [reading.subject.name] if reading.subject.version else [],
        "check": _check(reading),
    }
    if reading.subject.is_provisional:
        details["check"] = f"{details['check']} {_IF_PROVISIONAL}"
    return f"{reading.subject.label} {sentence}", details | more


def _against(reading: Reading, expected: str = "{} is normal") -> str:
    """The latest warm reading, as a technician would see it on the turbine."""
    facts = reading.facts
    if "measured_c" not in facts:
        return f"runs {reading.value:.1f} °C above normal"
    load = ""
    if (power_kw := facts["power_kw"]) is not None:
        load = f" at {power_kw / 1000:.1f} MW" if power_kw >= 1000 else f" at {power_kw} kW"
    normal = expected.format(f"{facts['expected_c']:z.1f} °C")
    if (uncertainty := facts.get("uncertainty_c", 0.0)) >= _UNCERTAIN_K:
        normal = expected.format(f"up to {facts['expected_c'] + uncertainty:z.1f} °C")
    return f"reads {facts['measured_c']:z.1f} °C{load}, where {normal}"


def _peers(reading: Reading) -> str:
    """The figure is the lower median of their excesses, on the day that was last compared."""
    excess = reading.facts.get("peers_excess_c")
    if excess is None:
        return "Too few could be compared."
    if excess < _USUAL_K:
        return "At least half are no warmer than usual."
    return f"Most are warm too, by {excess:.1f} °C or more."


def warm(reading: Reading) -> Words:
    sentence = f"{_against(reading)}, and has been warm for {reading.lasted}"
    return _temperature(reading, "lasting", sentence, peers_in_words=_peers(reading))


def warmer_than_siblings(reading: Reading) -> Words:
    others = "phases" if reading.subject.component in _WITH_PHASES else "sensors"
    others = "bearings" if "bearing" in reading.subject.name else others
    sentence = f"{_against(reading)}, and has risen above the other {others} for {reading.lasted}"
    return _temperature(reading, "sibling", sentence, peers_in_words=_peers(reading))


def hot(reading: Reading) -> Words:
    # The rule's mean over a day takes in the hours before the rise.
    facts = reading.facts
    rise = max(reading.value, facts.get("measured_c", 0.0) - facts.get("expected_c", 0.0))
    # A slow rise also triggers this rule, if it grows large before the `warm` rule fires.
    when = f"after a sudden rise {reading.lasted} ago"
    if reading.duration > 2 * reading.rule.window:
        when = f"and has been warm for {reading.lasted}"
    sentence = f"{_against(reading)}, {when}"
    more = {"excess_c": round(rise, 2), "peers_in_words": _peers(reading)}
    return _temperature(reading, "sudden", sentence, **more)


def warm_with_peers(reading: Reading) -> Words:
    sentence = f"{_against(reading)}, and has been warm for {reading.lasted}, as its peers have"
    check = "What the turbines share: weather, control settings or a service campaign."
    return _temperature(reading, "shared", sentence, check=check, peers_in_words=_peers(reading))


def outlier(reading: Reading) -> Words:
    sentence = _against(reading, "its peers read {} at the same load and air")
    return _temperature(reading, "outlier", sentence, **_of_outlier(reading))


def sibling_outlier(reading: Reading) -> Words:
    sentence = _against(reading, "{} would match its peers' gap to the other phases or bearings")
    return _temperature(reading, "outlier", sentence, **_of_outlier(reading))


def _of_outlier(reading: Reading) -> dict[str, str]:
    other_type = "Whether its part or sensor is of another type than its peers'."
    check = _check(reading)
    return {
        "check": f"{other_type} If not, {check[0].lower()}{check[1:]}",
        "peers_in_words": f"It stands {reading.value:.1f} °C above them, and may always have.",
    }


def warmer_baseline(reading: Reading) -> Words:
    rise = f"{reading.value:.1f} °C"
    if reading.facts["after_repair"]:
        sentence = f"runs {rise} warmer than before its repair, which now counts as normal"
        check = "Whether the new part is meant to run warmer; if not, its fitting and cooling."
        return _temperature(reading, "repaired", sentence, check=check)
    sentence = f"has a new model that takes {rise} more for normal, and no repair explains it"
    check = "If the component was worked on, record the repair. If not, inspect it."
    return _temperature(reading, "refitted", sentence, check=check)


def below_model(reading: Reading) -> Words:
    fall = f"{reading.value:.1f} °C below its model"
    return f"{reading.subject.label} runs {fall}: record the repair, or refit", {}


def wrong_air(reading: Reading) -> Words:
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


def swapped(reading: Reading) -> Words:
    facts = reading.facts
    first, second = sorted(map(label, facts["signals"]))
    after, by = (facts[name][:16].replace("T", " ") for name in ("swapped_after", "swapped_by"))
    when = f"at {by}" if after == by else f"between {after} and {by}"
    summary = (
        f"The sensors of {first} and {second} seem to have been swapped {when} UTC: "
        "each now fits the other's model"
    )
    check = (
        "Their leads, and their tags in the controller and under [signals]. "
        "Meanwhile each part is judged by the other sensor's readings."
    )
    indicators = [f"temperature.{signal}" for signal in facts["signals"]]
    return summary, {"cause": "swapped", "indicators": indicators, "check": check}


def detects(lasting_c: float | None, sudden_c: float, alone_c: float | None) -> dict[str, Any]:
    """The smallest rises that the rules can be expected to warn of.

    `lasting_c` is None while a baseline is learned. `alone_c` holds if the siblings do not rise
    too, and is None if that is no finer.
    """
    rises = f"+{sudden_c:.1f} °C within a day"
    if lasting_c is not None:
        alone = f" (+{alone_c:.1f} °C against its siblings)" if alone_c else ""
        rises = f"+{lasting_c:.1f} °C within a month{alone}, {rises}"
    sizes = {"lasting_c": lasting_c, "sudden_c": sudden_c, "alone_c": alone_c}
    return {"summary": f"detects {rises}", **sizes}
