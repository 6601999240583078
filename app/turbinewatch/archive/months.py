"""Reads and rewrites the file that holds a month of one turbine's table."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress

from turbinewatch.archive import layout, tables
from turbinewatch.archive.storage import ConflictError, DamagedFileError, Storage, StoredFile
from turbinewatch.archive.tables import Series
from turbinewatch.engine.series import SCADA, after_writing

log = logging.getLogger(__name__)
# Beyond this many in the fleet, a signal is a column only in its own turbine's files.
_MOST_SHARED_COLUMNS = 1000
_ATTEMPTS = 5


class MonthFile:
    """The file as it was when this was made. Saving fails if it has changed since."""

    def __init__(self, storage: Storage, table: str, turbine: str, month: str) -> None:
        self._storage, self._table, self._turbine = storage, table, turbine
        self._name = layout.file_name(table, turbine, month)
        self.place = f"{storage.location}/{self._name}"
        self._stored = storage.read(self._name)
        self.exists = self._stored is not None
        self.series: Series = {}
        if self._stored:
            found, self.series = tables.decode(table, self._stored.content, self.place)
            if found != turbine:
                raise DamagedFileError(self.place, f"it holds rows of {found}")

    def add(self, later: Series) -> None:
        """Where both have a value for a time, the later one wins."""
        for key, table in later.items():
            earlier = [self.series.pop(key)] if key in self.series else []
            if len(held := after_writing(key[0], [*earlier, table])):
                self.series[key] = held

    def forget(self, before: int) -> None:
        kept = {key: table.take(table.times >= before) for key, table in self.series.items()}
        self.series = {key: table for key, table in kept.items() if len(table)}

    def encode(self) -> bytes:
        signals: list[str] = []
        if self._table == layout.SCADA_TABLE:
            own = (name.removeprefix(SCADA) for name, _ in self.series)
            signals = share_columns(self._storage, own)
        return tables.encode(self._table, self._turbine, self.series, signals)

    def save(self, content: bytes) -> None:
        """Apart from `encode`, so that the caller can check its right to write in between."""
        self._storage.write(self._name, content, self._stored)


def share_columns(storage: Storage, own: Iterable[str] = ()) -> list[str]:
    """Add a turbine's signals to the fleet's, and return those. Every worker writes this file."""
    wanted, name, attempt = sorted(own), layout.SCADA_COLUMNS, 0
    while True:
        stored = storage.read(name)
        listed = _listed_signals(storage, stored)
        known = _signals_of_months(storage) if listed is None else listed
        signals = list(dict.fromkeys([*known, *wanted]))[:_MOST_SHARED_COLUMNS]
        try:
            if signals != listed and (signals or stored):
                storage.write(name, tables.encode_signals(signals), stored)
            return signals
        except ConflictError:
            if (attempt := attempt + 1) == _ATTEMPTS:
                raise
            time.sleep(0.05 * attempt)


def _listed_signals(storage: Storage, stored: StoredFile | None) -> list[str] | None:
    """None if the list is missing or damaged. It can be made again, so it must stop no turbine."""
    place = f"{storage.location}/{layout.SCADA_COLUMNS}"
    try:
        return tables.decode_signals(stored.content, place) if stored else None
    except DamagedFileError as error:
        log.warning("%s; it is made again from the other files", error)
        return None


def _signals_of_months(storage: Storage) -> list[str]:
    signals: set[str] = set()
    for name in filter(layout.parse_file_name, storage.sizes(layout.SCADA_TABLE)):
        # A damaged month is reported by whoever needs its rows.
        with suppress(DamagedFileError):
            if stored := storage.read(name):
                signals.update(tables.decode_signals(stored.content, name))
    return sorted(signals)
