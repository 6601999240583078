"""Where every accepted sample and row went."""

from dataclasses import dataclass


@dataclass(slots=True)
class Counts:
    """Each sample or row is in exactly one of these."""

    values: int = 0
    rows: int = 0
    duplicates: int = 0
    # Older than `timing.backfill` allows to be scored.
    late: int = 0
    # On channels past the number that one turbine may have.
    ignored: int = 0
