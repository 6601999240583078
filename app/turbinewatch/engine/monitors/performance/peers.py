"""A day against the same day on the turbine's peers."""

from dataclasses import replace
from statistics import median, median_high, median_low

from msgspec import Struct

from turbinewatch.engine.events import Reference
from turbinewatch.engine.monitors.performance.days import (
    DIP_HOURS,
    FREE_POWER,
    RATIO,
    WIND_POWER,
    Day,
    Energy,
)
from turbinewatch.methods.power_curve import CAP_TOLERANCE

FEWEST_PEERS = 2
# A group that is this far under its curves is curtailed or iced, and each turbine differently.
_GROUP_HELD_BACK = 0.8


class Comparison(Struct, array_like=True, frozen=True):
    day: int
    span: int
    # The share of its curve that the peers reached; 1 without any.
    peers_ratio: float
    # In percent of the energy expected, as the next two are. A gain is negative.
    loss: float
    scatter: float
    # How much more energy its anemometer promised than the peers' did; None if not known.
    wind_excess: float | None


def with_own_dips(day: Day, reference: Reference) -> Day:
    """Its dips count against its curve, unless most of its peers were curtailed that day too."""
    peers = reference.peers(DIP_HOURS, day.shares.get(DIP_HOURS))
    if peers and median_low(peers) > 0:
        return day
    return replace(day, free=day.free.plus(day.dips), dips=Energy.none())


def compare(measured: Day, reference: Reference) -> Comparison | None:
    """None if the day says nothing of the turbine's curve."""
    day = with_own_dips(measured, reference)
    if (ratio := day.ratio) is None:
        return None
    peers = reference.peers(RATIO, measured.ratio)
    if peers and median_high(peers) < _GROUP_HELD_BACK:
        return None
    # Of two middle values the one nearer to normal counts, so that one faulty peer moves nothing.
    # A single peer can only excuse what this turbine shows too.
    tie_breakers = [1.0, ratio] if len(peers) == 1 else [1.0] * (len(peers) % 2 == 0)
    shared = median(peers + tie_breakers)
    scatter = day.scatter.beyond_peers if len(peers) >= FEWEST_PEERS else day.scatter.alone
    loss = 100 * (1 - ratio / shared)
    return Comparison(day.day, day.span, shared, loss, scatter, _wind_excess(day, reference))


def _wind_excess(day: Day, reference: Reference) -> float | None:
    peers = reference.peers(WIND_POWER, day.wind_kw)
    return 100 * (1 - median(peers) / day.wind_kw) if peers and day.wind_kw else None


def is_held_alone(day: Day, reference: Reference) -> bool:
    """Whether it was at a cap that half of its peers, if it has any, passed freely."""
    peers = reference.peers(FREE_POWER, day.shares.get(FREE_POWER))
    is_passed = not peers or median_high(peers) > day.highest_kw / day.rated_kw + CAP_TOLERANCE
    return bool(day.held.hours) and is_passed
