"""Turns each day, once the peers have it too, into scores for the rotor and the anemometer."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from turbinewatch.alerting.scores import Score
from turbinewatch.engine.events import Reference
from turbinewatch.methods.power_curve import CAP_TOLERANCE
from turbinewatch.monitors.performance import spec
from turbinewatch.monitors.performance.days import DailyEnergy
from turbinewatch.monitors.performance.departures import Cap, CurveDeparture, Tally
from turbinewatch.monitors.performance.peers import (
    ComparedDay,
    compare,
    group_cap_after,
    is_held_alone,
    is_peer_faulty,
    with_own_dips,
)
from turbinewatch.times import DAY

ROTOR, ANEMOMETER = "performance.ratio", "performance.anemometer"


@dataclass
class Scorer:
    loss: CurveDeparture = field(default_factory=CurveDeparture)
    gain: CurveDeparture = field(default_factory=CurveDeparture)
    cap: Cap = field(default_factory=Cap)
    # The share of rated power at which the peers were last held, until they pass it.
    group_cap: float = 0.0
    has_faulty_peer: bool = False

    def score(self, day: DailyEnergy, reference: Reference) -> Iterator[Score]:
        self._forget_before(day.repaired_at)
        self.has_faulty_peer = is_peer_faulty(day, reference, self.has_faulty_peer)
        if self.has_faulty_peer:
            reference = Reference(day.day, {})
        self.group_cap = group_cap_after(day, reference, self.group_cap)
        is_held, today = is_held_alone(day, reference, self.group_cap), compare(day, reference)
        own = Tally.of(day.held.plus(day.dips)) if is_held else Tally()
        if today:
            free = day.free if is_held else with_own_dips(day, reference).free
            own = own.plus(Tally.of(free, today.peers_ratio))
        yield from self._score_cap(day, is_held, own)
        if today:
            yield from self._score_curve(day, today, own)
        elif self.loss.since:
            self.loss.tally = self.loss.tally.plus(own)

    def _forget_before(self, repair: int) -> None:
        if 0 < self.loss.since < repair:
            self.loss = CurveDeparture()
        if 0 < self.gain.since < repair:
            self.gain = CurveDeparture()
        if 0 < self.cap.since < repair:
            self.cap = Cap()

    def _score_cap(self, day: DailyEnergy, is_held: bool, own: Tally) -> Iterator[Score]:
        end, measure = (day.day + 1) * DAY, spec.HELD_AT_CAP.measure
        if is_held or self.cap.since:
            self.cap.tally = self.cap.tally.plus(own)
        if is_held:
            self.cap = self.cap.held_on(day)
            yield Score(end, DAY, ROTOR, measure, self.cap.days, facts=self.cap.facts(day.rated_kw))
        # A day that stays under the cap does not show that it has been lifted.
        elif day.highest_kw > self.cap.level_kw + CAP_TOLERANCE * day.rated_kw:
            self.cap = Cap()
            yield Score(end, DAY, ROTOR, measure, 0.0)

    def _score_curve(self, day: DailyEnergy, today: ComparedDay, own: Tally) -> Iterator[Score]:
        """The day's loss is divided between the anemometer and the rotor."""
        self.loss, self.gain = self.loss.after(today, own, 1), self.gain.after(today, own, -1)
        # If both are under way, the later one describes the present.
        departure, sign = (self.gain, -1) if self.gain.since > self.loss.since else (self.loss, 1)
        apparent, anemometer_facts, wind_scatter = 0.0, None, day.scatter.wind
        if wind_scatter is not None and departure.is_the_anemometers(wind_scatter):
            apparent = departure.of_anemometer(today, wind_scatter, sign)
            anemometer_facts = departure.facts(day)
        real, end = today.loss - apparent, (day.day + 1) * DAY
        rotor_facts = self.loss.facts(day) if self.loss.since and real else None
        for subject, rule, value, facts in (
            (ROTOR, spec.LOST_PRODUCTION, real, rotor_facts),
            (ANEMOMETER, spec.ANEMOMETER_DRIFT, sign * apparent, anemometer_facts),
        ):
            yield Score(end, day.span, subject, rule.measure, value, today.scatter, facts=facts)
