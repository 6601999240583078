"""Which days of which series each of a turbine's archived files holds.

It is kept in Redis, so that a request for recent history never touches the archive, and so that
a file which has gone missing is an error and not a gap.
"""

import secrets
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from turbinewatch.archive import layout
from turbinewatch.archive.storage import ArchiveError
from turbinewatch.data import Table
from turbinewatch.packing import pack, unpack
from turbinewatch.store import archive_damage, archive_link, keys
from turbinewatch.store.database import Database
from turbinewatch.times import DAY

if TYPE_CHECKING:
    from turbinewatch.archive.months import MonthFile

# The field that changes whenever any other does.
REVISION = "revision"
# A table and a month.
Span = tuple[str, str]


class IncompleteFileError(ArchiveError):
    """A file lacks days that the catalog lists."""


@dataclass(frozen=True)
class CatalogEntry:
    # Series -> a bit for each day of the month that it has values on, the first day lowest.
    days: dict[str, int]
    # New for each writing of the file, since a correction leaves the days as they were.
    revision: str = field(default_factory=lambda: secrets.token_hex(6))
    # The file may still hold expired days that are no longer listed.
    is_untrimmed: bool = False

    @staticmethod
    def of(month: str, series: Mapping[tuple[str, int], Table]) -> "CatalogEntry":
        days: defaultdict[str, int] = defaultdict(int)
        first = layout.first_day_of(month)
        for (name, _), table in series.items():
            days[name] |= int(np.bitwise_or.reduce(1 << (table.times // DAY - first)))
        return CatalogEntry(dict(days))

    def covers(self, other: "CatalogEntry") -> bool:
        return not any(bits & ~self.days.get(series, 0) for series, bits in other.days.items())

    def days_of(self, series: str, month: str) -> list[int]:
        bits, first = self.days.get(series, 0), layout.first_day_of(month)
        return [first + offset for offset in range(bits.bit_length()) if bits >> offset & 1]


def field_of(span: Span) -> str:
    return "/".join(span)


def encode(span: Span, entry: CatalogEntry) -> tuple[str, bytes]:
    return field_of(span), pack(entry)


def decode(stored: Mapping[bytes, bytes]) -> dict[Span, CatalogEntry]:
    """From the whole hash, oldest first within each table."""
    parts = {name: name.decode().partition("/") for name in sorted(stored)}
    return {
        (table, month): unpack(stored[name], CatalogEntry)
        for name, (table, _, month) in parts.items()
        if month
    }


def turbines(database: Database) -> list[str]:
    """The names under which history has been archived. It scans the keys of the whole store."""
    prefixes = [shard.catalog("") for shard in database.shards]
    found = database.redis.keys(f"{keys.PREFIX}*:catalog:*")
    return sorted(key.removeprefix(p) for key in found for p in prefixes if key.startswith(p))


def require_days(database: Database, turbine: str, span: Span, found: CatalogEntry) -> None:
    """Raise if a file, in which these days were found, lacks some that were archived."""
    stored = database.redis.call(
        "HGET", database.shard_of(turbine).catalog(turbine), field_of(span)
    )
    if stored and not found.covers(entry := unpack(stored, CatalogEntry)):
        # It may only have grown since it was read.
        open_file(database, turbine, span, entry)


def open_file(
    database: Database, turbine: str, span: Span, entry: CatalogEntry | None
) -> "MonthFile":
    """The file, which must hold at least what its entry lists."""
    # Polars takes a while to load, and much of the service never needs it.
    from turbinewatch.archive.months import MonthFile

    table, month = span
    with archive_damage.counted(database):
        file = MonthFile(archive_link.required_archive(database), table, turbine, month)
    if entry and not CatalogEntry.of(month, file.series).covers(entry):
        fault = "lacks rows that were archived" if file.exists else "is missing"
        raise IncompleteFileError(
            f"{file.place}: the file {fault}; put it back, or run `turbinewatch reindex`"
        )
    return file
