"""Counts the damaged files that the service meets in its archive."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from turbinewatch.archive.storage import DamagedFileError
from turbinewatch.store import presence
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.database import Database

DAMAGED_READS = "archive|damaged_reads"


@contextmanager
def counted(database: Database) -> Iterator[None]:
    try:
        yield
    except DamagedFileError:
        # The damage is the error to report, even if Redis refuses the count.
        with suppress(StoreUnavailableError):
            presence.add_counts(database, {DAMAGED_READS: 1})
        raise
