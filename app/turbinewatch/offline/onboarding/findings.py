"""What a survey means: which values are suspect, and which monitors can be fed."""

from collections.abc import Iterator

from turbinewatch.config import Settings
from turbinewatch.monitors import SPECS
from turbinewatch.offline.onboarding.survey import Survey
from turbinewatch.signals import find_signal
from turbinewatch.spec import Available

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
    data, found = Available(set(present), rows, survey.interval, rates, set()), {}
    for spec in SPECS:
        if spec.readiness:
            found[spec.name] = is_ready, _ = spec.readiness(data, settings)
            if is_ready:
                data.ready.add(spec.name)
    return found
