"""What figures are drawn from."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from turbinewatch.alerting.alert import Alert
from turbinewatch.data import Floats, Repair, Table, Times
from turbinewatch.engine.output import INDICATOR_FIELDS
from turbinewatch.engine.series import INDICATOR


@dataclass(frozen=True)
class Source:
    """One turbine's history, and the span to show, which excludes `until`."""

    # Named as in `engine.series`.
    series: Collection[str]
    # Gives a series from one time until another.
    reader: Callable[[str, int, int], Table]
    since: int
    until: int
    # The temperatures that it is set to watch.
    targets: Sequence[str] = ()
    # As `Turbine.details` gives them.
    details: Mapping[str, Any] | None = None
    alerts: Sequence[Alert] = ()
    repairs: Sequence[Repair] = ()

    @property
    def indicators(self) -> list[str]:
        return sorted(s.removeprefix(INDICATOR) for s in self.series if s.startswith(INDICATOR))

    def read(self, series: str) -> Table:
        if series not in self.series:
            return Table.empty()
        return self.reader(series, self.since, self.until)

    def fields(self, indicator: str) -> tuple[Times, Floats]:
        """Its times, and a row for each of `INDICATOR_FIELDS`."""
        table = self.read(INDICATOR + indicator)
        return table.times, table.values.astype(np.float64).reshape(-1, len(INDICATOR_FIELDS)).T

    def between(self, since: int, until: int) -> "Source":
        return replace(self, since=since, until=until)
