"""A day against the same day on the turbine's peers."""

from dataclasses import replace
from statistics import median, median_high, median_low

from msgspec import Struct

from turbinewatch.engine.events import Reference
from turbinewatch.methods.power_curve import CAP_TOLERANCE
from turbinewatch.monitors.performance.days import (
    DIP_HOURS,
    FREE_POWER,
    HELD_POWER,
    RATIO,
    WIND,
    DailyEnergy,
    Energy,
)

FEWEST_PEERS = 2
# A group that is this far under its curves is curtailed or iced, and each turbine differently.
_GROUP_HELD_BACK = 0.8
_ON_ITS_CURVE = 0.95
# Past this, a day also holds rows that were curtailed too slightly to be told from the others.
_MOST_GROUP_DIP_HOURS = 1.0


class ComparedDay(Struct, array_like=True, frozen=True):
    day: int
    span: int
    # The share of its curve that the peers reached; 1 without any.
    peers_ratio: float
    # In percent of the energy expected, as the next is. A gain is negative.
    loss: float
    scatter: float
    # By what percentage its anemometer read higher than the peers' did; None if not known.
    wind_excess: float | None
    sensitivity: float


def with_own_dips(day: DailyEnergy, reference: Reference) -> DailyEnergy:
    """Its dips count against its curve, unless most of its peers were curtailed that day too."""
    if _group_dip_hours(day, reference):
        return day
    return replace(day, free=day.free.plus(day.dips), dips=Energy.none())


def _group_dip_hours(day: DailyEnergy, reference: Reference) -> float:
    return median_low(reference.peers(DIP_HOURS, day.shares.get(DIP_HOURS)) or [0.0])


def compare(measured: DailyEnergy, reference: Reference) -> ComparedDay | None:
    """None if the day says nothing of the turbine's curve."""
    day = with_own_dips(measured, reference)
    if (ratio := day.ratio) is None:
        return None
    peers = reference.peers(RATIO, measured.ratio)
    if peers and median_high(peers) < _GROUP_HELD_BACK:
        return None
    # With an even number of peers, use the middle value that is nearer to normal, so that one
    # faulty peer has no effect. A single peer counts only as far as it deviates in the same
    # direction as this turbine.
    tie_breakers = [1.0, ratio] if len(peers) == 1 else [1.0] * (len(peers) % 2 == 0)
    shared = median(peers + tie_breakers)
    is_curtailed = _group_dip_hours(measured, reference) > _MOST_GROUP_DIP_HOURS
    is_comparable = len(peers) >= FEWEST_PEERS and not is_curtailed
    scatter = day.scatter.beyond_peers if is_comparable else day.scatter.alone
    loss = 100 * (1 - ratio / shared)
    excess = _wind_excess(day, reference)
    return ComparedDay(day.day, day.span, shared, loss, scatter, excess, day.sensitivity)


def is_peer_faulty(day: DailyEnergy, reference: Reference, before: bool) -> bool:
    """Whether its only peer has a fault of its own, and so says nothing of the site.

    That holds from a day on which the peer is far under its curve while this turbine is on its own
    curve, until the peer is back. Two peers that agree outvote the turbine.
    """
    peers = reference.peers(RATIO, day.ratio)
    if len(peers) != 1:
        return before and not peers
    if before:
        return peers[0] < _ON_ITS_CURVE
    return (
        peers[0] < _GROUP_HELD_BACK and (with_own_dips(day, reference).ratio or 0) >= _ON_ITS_CURVE
    )


def _wind_excess(day: DailyEnergy, reference: Reference) -> float | None:
    peers = reference.peers(WIND, day.wind_ms)
    return 100 * (1 - median(peers) / day.wind_ms) if peers and day.wind_ms else None


def group_cap_after(day: DailyEnergy, reference: Reference, before: float) -> float:
    """The highest cap that the peers were held at, as a share of rated power, or 0.

    A farm's controller gives each turbine its own limit, and in less wind only the lowest is
    reached. So the earlier cap is kept until the peers pass it.
    """
    held = reference.peers(HELD_POWER, day.shares.get(HELD_POWER))
    if held and median_low(held) > 0:
        return max(held)
    return 0.0 if _peers_passed(before, day, reference) else before


def is_held_alone(day: DailyEnergy, reference: Reference, group_cap: float) -> bool:
    """Peers that were curtailed for about as long may have passed its level in the other hours."""
    if not day.held.hours or day.shares[DIP_HOURS] <= 2 * _group_dip_hours(day, reference):
        return False
    return _peers_passed(max(day.highest_kw / day.rated_kw, group_cap), day, reference)


def _peers_passed(share_of_rated: float, day: DailyEnergy, reference: Reference) -> bool:
    """Whether half of its peers, if it has any, produced more than that freely."""
    peers = reference.peers(FREE_POWER, day.shares.get(FREE_POWER))
    return not peers or median_high(peers) > share_of_rated + CAP_TOLERANCE
