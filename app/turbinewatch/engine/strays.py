"""Keeps data from a wrong clock out of training, where it would stretch a model's span."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Table, Times
from turbinewatch.engine.past import Past
from turbinewatch.times import DAY

# Data is a stray if it lasts less than a week, and lies over a month from longer data.
_APART, _BRIEF = 30 * DAY, 7 * DAY


def without_strays(past: Past) -> Past:
    return replace(
        past, rows=past.rows.take(_belongs(past.rows.times)), records=_Records(past.records)
    )


def _belongs(times: Times) -> NDArray[np.bool_]:
    stretches = np.split(times, np.flatnonzero(np.diff(times) > _APART) + 1) if len(times) else []
    lengths = np.array([stretch[-1] - stretch[0] for stretch in stretches], np.int64)
    is_kept = lengths >= min(_BRIEF, lengths.max(initial=0))
    return np.repeat(is_kept, np.array([len(stretch) for stretch in stretches], np.intp))


class _Records(Mapping[str, Table]):
    """Lazily, since the service reads a series only when a monitor asks for it."""

    def __init__(self, records: Mapping[str, Table]) -> None:
        self._records = records

    def __getitem__(self, series: str) -> Table:
        table = self._records[series]
        kept = _belongs(table.times)
        return table if kept.all() else Table(table.times[kept], table.values[kept])

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)
