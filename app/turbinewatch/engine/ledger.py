"""Totals over a turbine's whole life, which must outlast its history.

A monitor's state cannot hold them: it goes back for late data, and starts afresh after a rewind or
a retirement. So each window leaves an entry in history, where writing a time again replaces it.
Totals are added up when they are asked for, and `retention` adds up what it is about to delete.
"""

import pkgutil
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Table, Times
from turbinewatch.engine.series import RECORD
from turbinewatch.times import WINDOW


@dataclass(frozen=True)
class CarriedForward:
    """What is left of the entries that have expired."""

    totals: Floats
    # The steps from each window's number to the next. Being mostly 1, they compress to little.
    steps: bytes

    @property
    def times(self) -> Times:
        numbers: Times = np.frombuffer(zlib.decompress(self.steps), "<i4").cumsum(dtype=np.int64)
        return numbers * WINDOW


class Ledger(NamedTuple):
    # As given to `Output.entry`.
    name: str
    # As `module:name`, so that a spec loads no numerical code: a function from a table of entries
    # to their totals. The totals of two sets of whole days must add up to those of both.
    adder: str

    @property
    def series(self) -> str:
        return RECORD + self.name

    def add_up(self, entries: Table) -> Floats:
        totals: Floats = pkgutil.resolve_name(self.adder)(entries)
        return totals

    def lifetime(self, entries: Table, carried: Sequence[CarriedForward]) -> tuple[Floats, Times]:
        """The totals, and the windows that are in them."""
        new = _not_carried(entries, carried)
        totals = sum((each.totals for each in carried), self.add_up(new))
        return totals, np.sort(np.concatenate([new.times, *(each.times for each in carried)]))

    def carry_forward(
        self, entries: Table, own: CarriedForward | None, others: Sequence[CarriedForward]
    ) -> CarriedForward:
        """`own` with these entries. `others` are of the turbine's other names."""
        totals, times = self.lifetime(_not_carried(entries, others), [own] if own else [])
        steps = np.diff(times // WINDOW, prepend=0).astype("<i4")
        return CarriedForward(totals, zlib.compress(steps.tobytes()))


def _not_carried(entries: Table, carried: Sequence[CarriedForward]) -> Table:
    """A window may be sent again after it has expired, or be read just before it is deleted."""
    for each in carried:
        entries = entries.take(~np.isin(entries.times, each.times))
    return entries
