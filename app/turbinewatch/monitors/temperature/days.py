"""Each target's figures for a day or a few hours, which become scores once the peers' are in."""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from turbinewatch.alerting.scores import Score
from turbinewatch.engine.events import Reference
from turbinewatch.engine.output import Output
from turbinewatch.monitors.temperature import spec
from turbinewatch.monitors.temperature.air import AirCheck
from turbinewatch.monitors.temperature.needs import FEWEST_PEERS
from turbinewatch.monitors.temperature.parameters import PREFIX
from turbinewatch.monitors.temperature.siblings import sibling_gaps
from turbinewatch.monitors.temperature.totals import DayMeans
from turbinewatch.times import DAY

# Kelvin of uncertainty for each kelvin of air temperature that is corrected for.
_UNCERTAINTY_FOR_AIR = 0.15
# A sibling this many scatters under its own model is left out of the comparison, since it would
# make the others look warm.
_FALLEN_SCATTERS = 3.0


class Excess(Struct, array_like=True, frozen=True):
    """One target's excess over its model, in kelvin."""

    excess: float
    uncertainty: float
    scatter: float
    # The scatter of its gap to its siblings, if it is compared with them.
    gap_scatter: float | None = None
    # How far its expectation moves with each kelvin of air temperature.
    per_air: float = 0.0
    # Only of a warm reading, so that an alert never quotes a cool one.
    facts: dict[str, Any] | None = None


class DailyExcess(Struct, array_like=True, frozen=True, tag="Day"):
    day: int
    readings: dict[str, Excess]
    means: DayMeans = DayMeans()


class HoursExcess(Struct, array_like=True, frozen=True):
    """One target's reading over `span` of production before `end`."""

    end: int
    span: int
    signal: str
    air_c: float
    reading: Excess


def peers_excesses(day: DailyExcess, reference: Reference) -> dict[str, float]:
    """The peers' excess by signal, where there are enough peers.

    It is the lower median, so that one faulty peer out of two cannot hide a fault.
    """
    found = {s: reference.peers(PREFIX + s, reading.excess) for s, reading in day.readings.items()}
    return {s: each[(len(each) - 1) // 2] for s, each in found.items() if len(each) >= FEWEST_PEERS}


def score_hours(hours: HoursExcess, peers: Mapping[str, float], air: AirCheck, out: Output) -> None:
    """`peers` are the excesses of the day before, which only the alert's words use."""
    reading, typical = hours.reading, peers.get(hours.signal)
    facts = reading.facts and reading.facts | {"peers_excess_c": typical and round(typical, 2)}
    value = reading.excess - reading.per_air * air.unconfirmed_fall(hours.air_c, hours.end // DAY)
    name, measure = PREFIX + hours.signal, spec.HOT.measure
    scatter, uncertainty = reading.scatter, reading.uncertainty
    out.score(Score(hours.end, hours.span, name, measure, value, scatter, uncertainty, facts))


def score_day(
    day: DailyExcess, peers: Mapping[str, float], air: AirCheck, out: Output
) -> Mapping[str, float]:
    """Returns the excesses, corrected for an air sensor that reads wrongly."""
    end, air_error = (day.day + 1) * DAY, air.error_on(day.day)
    excesses = {signal: r.excess + r.per_air * air_error for signal, r in day.readings.items()}
    gaps = sibling_gaps(
        {s: k for s, k in excesses.items() if k > -_FALLEN_SCATTERS * day.readings[s].scatter}
    )
    for signal, reading in day.readings.items():
        name, excess, facts = PREFIX + signal, excesses[signal], reading.facts
        typical = peers.get(signal)
        # Subtract the peers' excess only if it is positive: cool peers must not make this one warm.
        shared = max(typical or 0.0, 0.0)
        if facts:
            expected_c = round(facts["expected_c"] - reading.per_air * air_error, 1)
            facts = facts | {
                "expected_c": expected_c,
                "peers_excess_c": typical and round(typical, 2),
            }
        uncertainty = reading.uncertainty + _UNCERTAINTY_FOR_AIR * abs(air_error)
        values = [
            (spec.WARM, excess - shared, reading.scatter),
            (spec.WARM_WITH_PEERS, min(excess, shared), reading.scatter),
            (spec.BELOW_MODEL, excess, reading.scatter),
        ]
        if reading.gap_scatter and signal in gaps:
            values.append((spec.WARMER_THAN_SIBLINGS, gaps[signal], reading.gap_scatter))
        for rule, value, scatter in values:
            out.score(Score(end, DAY, name, rule.measure, value, scatter, uncertainty, facts))
    return excesses
