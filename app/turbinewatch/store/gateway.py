"""What is remembered of how a turbine's data arrives: how late, and how long ago."""

from dataclasses import dataclass

from turbinewatch.store.uptime import Uptime
from turbinewatch.times import HOUR

# More than the day by which the lag of a daily upload varies.
_LAG_TOLERANCE = 36 * HOUR
# An import that is resumed the next morning may show the same lag once. Only a live gateway shows
# it at several checks, hours apart.
_STEADY_CHECKS, _BETWEEN_CHECKS = 3, 2 * HOUR


@dataclass
class GatewayLag:
    """Tells a live gateway that runs behind from an import: only the import gains on the clock."""

    # The lag that it has kept steadily; 0 if there is none.
    usual: int = 0
    # A lag that may become `usual`: how many checks have confirmed it, and when the last was.
    candidate: int = 0
    checks: int = 0
    checked_at: int = 0

    def note(self, arrived: int, head_before: int, head: int) -> None:
        """New data has moved the end of the turbine's data from `head_before` to `head`."""
        most, least = arrived - head_before, arrived - head
        if least < self.usual - _LAG_TOLERANCE:
            self.usual = 0
        if max(most - self.candidate, self.candidate - least) > _LAG_TOLERANCE:
            self.candidate, self.checks, self.checked_at = least, 0, arrived
        elif abs(arrived - self.checked_at) >= _BETWEEN_CHECKS:
            self.checks, self.checked_at = self.checks + 1, arrived
            if self.checks >= _STEADY_CHECKS:
                self.usual = max(0, most)


@dataclass
class WaitStarts:
    """When the waits for a turbine's gateway and for its peers began, in seconds of uptime."""

    # The last arrival of new data, on the wall clock and in uptime.
    alive_ms: int = 0
    alive_s: float = 0.0
    # The days up to this one have awaited the peers since then.
    awaited_day: int = -1
    awaited_s: float = 0.0

    def update(self, alive_ms: int, awaited_days: list[int], uptime: Uptime, now: float) -> None:
        if alive_ms != self.alive_ms:
            self.alive_ms, self.alive_s = alive_ms, uptime.at(alive_ms / 1000)
        # Nothing began in the future. A wrong clock says so, and so does a restored backup, whose
        # uptime starts again from 0.
        self.alive_s = min(self.alive_s, uptime.at(now))
        if not awaited_days or awaited_days[0] > self.awaited_day:
            self.awaited_day, self.awaited_s = max(awaited_days, default=-1), self.alive_s
        self.awaited_s = min(self.awaited_s, self.alive_s)
