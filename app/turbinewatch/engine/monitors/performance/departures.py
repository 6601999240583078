"""Since when a turbine has been off its curve or under a cap, by how much, and why."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinewatch.alerting.rules import LOST_PRODUCTION
from turbinewatch.engine.monitors.performance.days import Day, Energy
from turbinewatch.engine.monitors.performance.peers import Comparison
from turbinewatch.times import DAY

# How many of its scatters the wind must differ from the peers' to blame the anemometer.
WIND_SCATTERS = 1.5


@dataclass
class Departure:
    """The days since a loss began, or a gain. The onset is that of Page's cumulative sum test."""

    since: int = 0
    cumulative: float = 0.0
    energy: Energy = field(default_factory=Energy.none)
    # What it would have produced had it done as well as its peers.
    due_kwh: float = 0.0

    def after(self, day: Day, peers_ratio: float, size: float, threshold: float) -> "Departure":
        """`size` is the day's loss, or its gain."""
        cumulative = self.cumulative + (size - threshold / 2) * day.span
        if cumulative <= 0:
            return Departure()
        return Departure(
            self.since or day.day * DAY,
            # Bounded, so that a fault that lasted a year is not remembered for another.
            min(cumulative, threshold * LOST_PRODUCTION.window),
            self.energy.plus(day.free),
            self.due_kwh + peers_ratio * day.free.expected,
        )

    def facts(self, recent: Sequence[Comparison], day: Day) -> dict[str, Any]:
        lost = self.due_kwh - self.energy.produced
        loss, excess = self._against_neighbours(recent)
        return {
            "since": self.since,
            "rated_kw": round(day.rated_kw),
            "loss_percent": round(100 * lost / self.due_kwh, 1),
            "lost_mwh": round(lost / 1000, 1),
            "peers_loss_percent": round(100 * (1 - self.due_kwh / self.energy.expected), 1),
            "against_neighbours_percent": None
            if excess is None or day.scatter.wind is None
            else round(excess - loss, 1),
            "curve": self.energy.curve(),
        }

    def is_the_anemometers(self, recent: Sequence[Comparison], wind_scatter: float | None) -> bool:
        """Whether its wind has moved against the neighbours' wind, and its power much less so."""
        loss, excess = self._against_neighbours(recent)
        if excess is None or wind_scatter is None:
            return False
        return excess * loss > 0 and abs(excess) > max(abs(loss) / 2, WIND_SCATTERS * wind_scatter)

    def _against_neighbours(self, recent: Sequence[Comparison]) -> tuple[float, float | None]:
        days = [d for d in recent if d.day * DAY >= self.since > 0 and d.wind_excess is not None]
        if not days:
            return 0.0, None
        figures = np.array([(day.loss, day.wind_excess) for day in days])
        loss, excess = np.average(figures, axis=0, weights=[day.span for day in days]).tolist()
        return loss, excess


@dataclass
class Cap:
    """The days on which a turbine was held at a cap, since it last produced more."""

    since: int = 0
    days: int = 0
    level_kw: float = 0.0
    energy: Energy = field(default_factory=Energy.none)

    def after(self, day: Day) -> "Cap":
        energy = self.energy.plus(day.whole)
        return Cap(self.since or day.day * DAY, self.days + 1, day.highest_kw, energy)

    def facts(self, rated_kw: float) -> dict[str, Any]:
        lost = self.energy.expected - self.energy.produced
        return {
            "since": self.since,
            "cap_kw": round(self.level_kw),
            "rated_kw": round(rated_kw),
            "loss_percent": round(100 * lost / self.energy.expected, 1),
            "lost_mwh": round(lost / 1000, 1),
            "curve": self.energy.curve(),
        }
