"""What is stored of a window, and what windows add up to. Stored, so a change needs a new name."""

from enum import IntEnum

import numpy as np

from turbinewatch.engine.ledger import Ledger

LEDGER = Ledger("fatigue.cycles", f"{__package__}.adding:add_up")
# Of the S-N curve. Welded steel has 3 for large cycles and 5 for small ones.
SLOPE = 4
# Where neither of the first two is known, `other` is along a lone sensor, or else wherever the top
# moved most.
DIRECTIONS = ("fa", "ss", "other")
# The lower ends of the histogram's bins: ten in a decade, from 5 mm to 2.5 m.
BINS_M = 10.0 ** (np.arange(-23, 5) / 10)
RESIDUE_POINTS = 8
# A reading that moves by 1.5° of tilt has a new offset. Rated thrust tilts a top by about 0.5°.
OFFSET_JUMP = 0.25
HARMONICS = (1, 3)


class Cause(IntEnum):
    RUNNING = 0
    STARTS_AND_STOPS = 1
    PARKED = 2
    RESONANCE = 3
    UNKNOWN = 4
    # What the cycles that span windows add. No one window has this cause.
    SLOW_CHANGES = 5


# fmt: off
_COUNT = np.dtype([
    # A place in `DIRECTIONS`, or -1 for none, and the weights of the axes that gave it.
    ("direction", "f4"), ("weights", "f4", 2),
    # Of the closed cycles. Their damage is kept too, since bins would blur it.
    ("cycles", "f4", len(BINS_M)), ("damage", "f4"),
    # About the window's mean, in metres. Its last point is repeated to fill it.
    ("residue", "f4", RESIDUE_POINTS),
])
ENTRY = np.dtype([
    ("seconds", "f4"), ("is_lower_bound", "f4"), ("cause", "f4"),
    # 1 if the rotor's speed was known from second to second, so that no stop was missed.
    ("is_cause_sure", "f4"),
    # The harmonic that lay on the mode; 0 for none, and -1 if that is not known.
    ("harmonic", "f4"),
    # As in `Deflection`.
    ("offsets", "f4", 2), ("tilt_term", "f4"),
    ("counts", _COUNT, 2),
])
TOTALS = np.dtype([
    ("seconds", "f8"), ("lower_bound_seconds", "f8"), ("cause_seconds", "f8", len(Cause)),
    # In which it was known whether a harmonic lay on the mode, and in which each one did.
    ("checked_seconds", "f8"), ("harmonic_seconds", "f8", len(HARMONICS)),
    ("direction_seconds", "f8", len(DIRECTIONS)),
    ("cycles", "f8", (len(DIRECTIONS), len(BINS_M))),
    ("damage", "f8", (len(DIRECTIONS), len(Cause))),
])
# fmt: on


def histogram(ranges_m: np.ndarray) -> np.ndarray:
    """Cycles under the first bin are left out, and the last bin has no upper end."""
    return np.bincount(BINS_M.searchsorted(ranges_m, "right"), minlength=len(BINS_M) + 1)[1:]
