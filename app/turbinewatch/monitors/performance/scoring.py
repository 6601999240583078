"""Turns each day, once the peers have it too, into scores for the rotor and the anemometer."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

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
# A day counts for this many thresholds at most, so that a few bad days raise nothing.
MOST_THRESHOLDS = 2.5
_MOST_RECENT_DAYS = 60


@dataclass
class Scorer:
    # The days that fill the rules' window, the oldest first.
    recent: list[ComparedDay] = field(default_factory=list)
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
        recent = self.recent = [*self.recent[1 - _MOST_RECENT_DAYS :], today]
        while sum(each.span for each in recent[1:]) >= spec.LOST_PRODUCTION.window:
            del recent[0]
        # Days with and without peers may share a window, so its scatter is their mean.
        scatter = float(np.average([d.scatter for d in recent], weights=[d.span for d in recent]))
        threshold = spec.LOST_PRODUCTION.threshold(scatter)
        loss = max(-MOST_THRESHOLDS * threshold, min(today.loss, MOST_THRESHOLDS * threshold))
        self.loss = self.loss.after(today, own, loss, threshold)
        self.gain = self.gain.after(today, own, -loss, threshold)

        # If both are under way, the later one describes the present.
        departure = max(self.loss, self.gain, key=lambda each: each.since)
        end, wind_scatter = (day.day + 1) * DAY, day.scatter.wind
        of_rotor, of_anemometer = loss, 0.0
        rotor_facts = self.loss.facts(recent, day) if self.loss.since else None
        anemometer_facts = None
        if departure.is_the_anemometers(recent, wind_scatter):
            of_rotor, of_anemometer = 0.0, today.loss if departure is self.loss else -today.loss
            rotor_facts, anemometer_facts = None, departure.facts(recent, day)
        for subject, rule, value, facts in (
            (ROTOR, spec.LOST_PRODUCTION, of_rotor, rotor_facts),
            (ANEMOMETER, spec.ANEMOMETER_DRIFT, of_anemometer, anemometer_facts),
        ):
            yield Score(end, day.span, subject, rule.measure, value, scatter, facts=facts)
