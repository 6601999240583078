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
    # Values of channels and signals past the number that one turbine may have.
    ignored: int = 0
    # Rows that had come before with other values.
    corrected: int = 0

    def add_repeat(self, *, is_correction: bool) -> None:
        if is_correction:
            self.corrected += 1
        else:
            self.duplicates += 1
