"""Since when a turbine has been off its curve or under a cap, by how much, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from turbinewatch.monitors.performance.days import DailyEnergy, Energy
from turbinewatch.monitors.performance.peers import ComparedDay
from turbinewatch.monitors.performance.spec import LOST_PRODUCTION
from turbinewatch.times import DAY

# How many of its scatters the wind must differ from the peers' to blame the anemometer.
WIND_SCATTERS = 1.5
# In percent of energy. A smaller loss is never put down to the anemometer. Its rule would not warn
# of one that small, so the loss would then raise no alert at all.
_LEAST_APPARENT_LOSS = 4.0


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


class _Means(NamedTuple):
    """In percent."""

    loss: float
    wind_excess: float
    # The loss that an anemometer which read that much too high would show.
    apparent: float


@dataclass
class CurveDeparture:
    """The days since a loss began, or a gain. The onset is that of Page's cumulative sum test."""

    since: int = 0
    cumulative: float = 0.0
    tally: Tally = field(default_factory=Tally)

    def after(
        self, today: ComparedDay, own: Tally, size: float, threshold: float
    ) -> "CurveDeparture":
        """`size` is the day's loss, or its gain."""
        cumulative = self.cumulative + (size - threshold / 2) * today.span
        if cumulative <= 0:
            return CurveDeparture()
        return CurveDeparture(
            self.since or today.day * DAY,
            # Bounded, so that a fault that lasted a year is not remembered for another.
            min(cumulative, threshold * LOST_PRODUCTION.window),
            self.tally.plus(own),
        )

    def facts(self, recent: Sequence[ComparedDay], day: DailyEnergy) -> dict[str, Any]:
        means = None if day.scatter.wind is None else self._lately(recent)
        return {
            "since": self.since,
            "rated_kw": round(day.rated_kw),
            "against_neighbours_percent": round(means.apparent - means.loss, 1) if means else None,
            **self.tally.facts(),
        }

    def is_the_anemometers(self, recent: Sequence[ComparedDay], wind_scatter: float | None) -> bool:
        """Whether its wind has moved against the neighbours' wind, and its power much less so."""
        means = self._lately(recent)
        if means is None or wind_scatter is None:
            return False
        explains_most = means.apparent * means.loss > means.loss**2 / 2
        is_clear = abs(means.wind_excess) > WIND_SCATTERS * wind_scatter
        return explains_most and is_clear and abs(means.apparent) > _LEAST_APPARENT_LOSS

    def _lately(self, recent: Sequence[ComparedDay]) -> _Means | None:
        days = [d for d in recent if d.day * DAY >= self.since > 0 and d.wind_excess is not None]
        if not days:
            return None
        figures = np.array([(day.loss, day.wind_excess, day.sensitivity) for day in days])
        loss, excess, sensitivity = np.average(figures, 0, [day.span for day in days]).tolist()
        return _Means(loss, excess, excess * sensitivity)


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
