"""Since when a turbine has been off its curve or under a cap, by how much, and why."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from turbinewatch.monitors.performance.days import DailyEnergy, Energy
from turbinewatch.monitors.performance.peers import ComparedDay
from turbinewatch.monitors.performance.spec import LOST_PRODUCTION, MOST_OF_A_DAY
from turbinewatch.times import DAY

# How many of its scatters the wind must differ from the peers' to blame the anemometer.
WIND_SCATTERS = 1.5
# In percent of energy. A smaller loss is never put down to the anemometer. Its rule would not warn
# of one that small, so the loss would then raise no alert at all.
_LEAST_APPARENT_LOSS = 4.0
# A day's weight in the comparison of wind and loss falls to a third over this much production.
_MEMORY = 5 * DAY


@dataclass(frozen=True)
class Tally:
    """The production of some days, and what it would have been had it matched the peers'."""

    energy: Energy = field(default_factory=Energy.none)
    due_kwh: float = 0.0

    @staticmethod
    def of(energy: Energy, peers_ratio: float = 1.0) -> "Tally":
        return Tally(energy, peers_ratio * energy.expected)

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.energy.plus(other.energy), self.due_kwh + other.due_kwh)

    def facts(self) -> dict[str, Any]:
        lost = self.due_kwh - self.energy.produced
        return {
            "loss_percent": round(100 * lost / self.due_kwh, 1),
            "lost_mwh": round(lost / 1000, 1),
            "peers_loss_percent": round(100 * (1 - self.due_kwh / self.energy.expected), 1),
            "curve": self.energy.curve(),
        }


class WindMeans(NamedTuple):
    """Over the recent days on which the wind was compared with the peers', in percent."""

    weight: float = 0.0
    loss: float = 0.0
    wind_excess: float = 0.0
    sensitivity: float = 0.0

    @property
    def apparent(self) -> float:
        """The loss that an anemometer which read that much too high would show."""
        return self.wind_excess * self.sensitivity

    def after(self, today: ComparedDay) -> "WindMeans":
        if today.wind_excess is None:
            return self
        weight = self.weight * math.exp(-today.span / _MEMORY) + today.span
        pairs = zip(self[1:], (today.loss, today.wind_excess, today.sensitivity), strict=True)
        return WindMeans(weight, *(old + (new - old) * today.span / weight for old, new in pairs))


@dataclass
class CurveDeparture:
    """The days since a loss began, or a gain. The onset is that of Page's cumulative sum test.

    Its running sum says when to start the tally afresh. `changes.py` would need each day's tally
    kept, for as long as a loss lasts.
    """

    since: int = 0
    cumulative: float = 0.0
    tally: Tally = field(default_factory=Tally)
    lately: WindMeans = field(default_factory=WindMeans)

    def after(self, today: ComparedDay, own: Tally, sign: int) -> "CurveDeparture":
        """`sign` is 1 for a loss and -1 for a gain."""
        threshold, most = LOST_PRODUCTION.threshold(today.scatter), MOST_OF_A_DAY.of(today.scatter)
        size = max(-most, min(sign * today.loss, most))
        cumulative = self.cumulative + (size - threshold / 2) * today.span
        if cumulative <= 0:
            return CurveDeparture()
        return CurveDeparture(
            self.since or today.day * DAY,
            # Bounded, so that a fault that lasted a year is not remembered for another.
            min(cumulative, threshold * LOST_PRODUCTION.window),
            self.tally.plus(own),
            self.lately.after(today),
        )

    def facts(self, day: DailyEnergy) -> dict[str, Any]:
        means = self.lately if self.lately.weight and day.scatter.wind is not None else None
        return {
            "since": self.since,
            "rated_kw": round(day.rated_kw),
            "against_neighbours_percent": round(means.apparent - means.loss, 1) if means else None,
            **self.tally.facts(),
        }

    def is_the_anemometers(self, wind_scatter: float) -> bool:
        """Whether its wind has moved against the neighbours' wind, and its power much less so."""
        means = self.lately
        explains_most = means.apparent * means.loss > means.loss**2 / 2
        is_clear = abs(means.wind_excess) > WIND_SCATTERS * wind_scatter
        return explains_most and is_clear and abs(means.apparent) > _LEAST_APPARENT_LOSS

    def of_anemometer(self, today: ComparedDay, wind_scatter: float, sign: int) -> float:
        """The part of the day's loss that a wrong wind reading explains, with wakes allowed for."""
        # The error lasts and may grow, so a day that shows less of it is put down to wakes.
        excess = max(sign * self.lately.wind_excess, sign * (today.wind_excess or 0.0))
        most = (excess + WIND_SCATTERS * wind_scatter) * today.sensitivity
        return sign * min(sign * today.loss, most)


@dataclass
class Cap:
    """The time since a turbine was first held at a cap that it has not passed since."""

    since: int = 0
    # On which it reached the cap.
    days: int = 0
    level_kw: float = 0.0
    tally: Tally = field(default_factory=Tally)

    def held_on(self, day: DailyEnergy) -> "Cap":
        return Cap(self.since or day.day * DAY, self.days + 1, day.highest_kw, self.tally)

    def facts(self, rated_kw: float) -> dict[str, Any]:
        return {
            "since": self.since,
            "cap_kw": round(self.level_kw),
            "rated_kw": round(rated_kw),
            **self.tally.facts(),
        }
