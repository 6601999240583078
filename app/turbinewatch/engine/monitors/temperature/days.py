"""A day's figures for each target, which become scores once the peers' figures are in."""

from msgspec import Struct

from turbinewatch.alerting.scores import Score
from turbinewatch.engine.events import Reference
from turbinewatch.engine.monitors.temperature.parameters import PREFIX
from turbinewatch.engine.output import Output
from turbinewatch.times import DAY

_FEWEST_PEERS = 2


class Reading(Struct, array_like=True, frozen=True):
    """One target's day, in kelvin."""

    excess: float
    uncertainty: float
    day_std: float
    thresholds: list[float]


class Day(Struct, array_like=True, frozen=True, tag=True):
    day: int
    readings: dict[str, Reading]


def score_day(day: Day, reference: Reference, out: Output) -> None:
    time = (day.day + 1) * DAY
    for signal, reading in day.readings.items():
        name = PREFIX + signal
        peers = reference.peers(name, reading.excess)
        # The lower median, so that one faulty peer of two excuses nothing.
        typical = peers[(len(peers) - 1) // 2] if len(peers) >= _FEWEST_PEERS else None
        # Warm peers explain an excess. Cool ones do not make one.
        shared = max(typical or 0.0, 0.0)
        facts = {"peers_excess_c": typical and round(typical, 2)}
        scatter = reading.thresholds[1] / 3
        for measure, value in (
            ("excess", reading.excess),
            ("excess_beyond_peers", reading.excess - shared),
            ("shared_excess", min(reading.excess, shared)),
        ):
            out.score(Score(time, DAY, name, measure, value, scatter, reading.uncertainty, facts))
