"""Keeps data from a wrong clock out of training, where it would stretch a model's span."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Table, Times
from turbinewatch.times import DAY

# Data is a stray if it lasts less than a week, and lies over a month from longer data.
_APART, _BRIEF = 30 * DAY, 7 * DAY


def is_no_stray(times: Times) -> NDArray[np.bool_]:
    stretches = np.split(times, np.flatnonzero(np.diff(times) > _APART) + 1) if len(times) else []
    lengths = np.array([stretch[-1] - stretch[0] for stretch in stretches], np.int64)
    is_kept = lengths >= min(_BRIEF, lengths.max(initial=0))
    return np.repeat(is_kept, np.array([len(stretch) for stretch in stretches], np.intp))


class RecordsWithoutStrays(Mapping[str, Table]):
    """A series is read when it is first asked for: of a peer's, most never are."""

    def __init__(self, names: Iterable[str], read: Callable[[str], Table]) -> None:
        self._tables: dict[str, Table | None] = dict.fromkeys(names)
        self._read = read

    def __getitem__(self, series: str) -> Table:
        table = self._tables[series]
        if table is None:
            table = self._read(series)
            if not (kept := is_no_stray(table.times)).all():
                table = table.take(kept)
            self._tables[series] = table
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)
