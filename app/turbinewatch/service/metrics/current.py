"""Which of a turbine's latest indicators still describe it.

Prometheus stamps a value with the time of the scrape, so an old one would pass for new.
"""

from collections.abc import Mapping
from functools import lru_cache

from turbinewatch.monitors import describe_indicator
from turbinewatch.times import DAY, HOUR

# A few windows without a value are usual.
_BEHIND_FAMILY = 2 * HOUR
# SCADA may come once a day while frames come live.
_BEHIND_DATA = 2 * DAY


def newest_by_family(stamps: Mapping[str, int]) -> dict[str, int]:
    """A family is the first word of its indicators' names."""
    newest: dict[str, int] = {}
    for name, stamp in stamps.items():
        family = _traits(name)[0]
        if family not in newest or stamp > newest[family]:
            newest[family] = stamp
    return newest


def current(stamps: Mapping[str, int], newest: Mapping[str, int], head: int) -> list[str]:
    """Those that have kept up with their family, and with the turbine's data."""
    oldest = {f: max(stamp - _BEHIND_FAMILY, head - _BEHIND_DATA) for f, stamp in newest.items()}
    kept = []
    namings: dict[tuple[str, bool], int] = {}
    for name, stamp in stamps.items():
        family, period, naming = _traits(name)
        if stamp + period >= oldest[family]:
            kept.append((name, naming))
            if naming:
                namings[naming] = max(stamp, namings.get(naming, stamp))
    replaced = {
        (thing, way)
        for (thing, way), stamp in namings.items()
        if stamp < namings.get((thing, not way), stamp)
    }
    return [name for name, naming in kept if naming not in replaced]


@lru_cache(maxsize=4096)
def _traits(name: str) -> tuple[str, int, tuple[str, bool] | None]:
    """Its family, its period and, if it can go by two names, which it has."""
    _, indicator, _, labels = describe_indicator(name)
    return name.partition(".")[0], indicator.period, indicator.naming and indicator.naming(labels)
