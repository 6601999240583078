"""What a survey means: which values are suspect, and which monitors can be fed."""

from collections.abc import Iterator

from turbinewatch.config import Settings
from turbinewatch.monitors.temperature.needs import DRIVERS
from turbinewatch.offline.onboarding.survey import Survey
from turbinewatch.signals import find_signal
from turbinewatch.times import WINDOW, describe_duration

# More than a link's occasional hiccup.
_OFTEN = 0.02


def suspicions(survey: Survey) -> Iterator[str]:
    for signal, values in survey.signals.items():
        span = f"{values.least:.6g} to {values.most:.6g}"
        if not values.count:
            yield f"{signal} has no values"
        elif count := values.too_low + values.too_high:
            yield f"{signal} has {count:,} impossible value{'s' * (count > 1)}: it runs from {span}"
        elif (
            values.least == values.most
            and values.count > 100
            and (find_signal(signal) or values.rate_hz)
        ):
            yield f"{signal} is {values.least:.6g} throughout"
    if survey.frozen > _OFTEN * survey.scada_rows:
        yield f"{survey.frozen:,} rows repeat every value of the row before, as a dead link does"


def readiness(survey: Survey, settings: Settings) -> dict[str, tuple[bool, str]]:
    """For each monitor: whether the data has its signals, and what it would watch or needs."""
    present = {name: values for name, values in survey.signals.items() if values.count}
    rows = {name for name, values in survey.in_rows.items() if values.count}
    rates = {name: values.rate_hz for name, values in present.items() if values.rate_hz}
    modal = _modal(rates, settings)
    return {
        "temperature": _temperature(rows, survey.interval, settings),
        "performance": _performance(rows, settings),
        "tower": _tower(rates, set(present), settings.tower.top),
        "modal": modal,
        "novelty": _novelty(set(present), modal[0], settings),
    }


def _temperature(rows: set[str], interval: int | None, settings: Settings) -> tuple[bool, str]:
    targets = settings.temperature.targets_among(rows)
    if not targets:
        return False, "needs a component's temperature in SCADA rows"
    if not rows.intersection(DRIVERS):
        return False, f"needs one of {', '.join(DRIVERS)}"
    slow = f"; rows come every {describe_duration(interval or 0)}, and it expects 10 minutes"
    return True, ", ".join(targets) + slow * ((interval or 0) > WINDOW)


def _performance(rows: set[str], settings: Settings) -> tuple[bool, str]:
    if not settings.performance.enabled:
        return False, "is turned off (enabled under [performance])"
    if lacking := [name for name in ("wind_speed", "power") if name not in rows]:
        return False, f"needs {' and '.join(lacking)} in SCADA rows"
    notes = ["power against wind_speed"]
    notes += ["without ambient_temp, not corrected for air density"] * ("ambient_temp" not in rows)
    notes += ["without power_setpoint, a cap on one turbine warns"] * ("power_setpoint" not in rows)
    return True, "; ".join(notes)


def _tower(rates: dict[str, float], present: set[str], top: str) -> tuple[bool, str]:
    if top not in rates:
        return False, f"needs {top} at 1 Hz or faster (top under [tower])"
    wind = "" if "wind_speed" in present else "; without wind_speed, nothing that depends on wind"
    return True, f"{top} at {rates[top]:g} Hz{wind}"


def _modal(rates: dict[str, float], settings: Settings) -> tuple[bool, str]:
    found = [rates[channel] for channel in settings.tower.modal_channels if channel in rates]
    if not found:
        return False, "needs tower accelerations (sensors under [tower])"
    bands = [band.name for band in settings.tower.modes if 2 * band.band_hz[1] < min(found)]
    if not bands:
        return (
            False,
            f"needs modes under [tower], below {min(found) / 2:g} Hz; `init` proposes them",
        )
    return True, f"{', '.join(bands)} from {len(found)} channel{'s' * (len(found) > 1)}"


def _novelty(present: set[str], modal: bool, settings: Settings) -> tuple[bool, str]:
    watched = [*(["the modes"] * modal), *(s for s in settings.novelty.signals if s in present)]
    inputs = [name for name in settings.novelty.inputs if name in present]
    if not watched:
        return False, "needs the modal monitor, or frequencies (signals under [novelty])"
    if not inputs:
        return False, f"needs one of {', '.join(settings.novelty.inputs)}"
    return True, f"{', '.join(watched)}, given {', '.join(inputs)}"
