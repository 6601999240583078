"""What can go wrong with a simulated turbine."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.errors import InputError
from turbinewatch.signals import SIGNALS

Kind = Literal[
    "temperature", "stiffness", "local_stiffness", "frequency", "vibration", "gain", "frozen",
    "spikes", "production", "cap", "anemometer", "pressure", "emergency_stop", "mass", "pitch",
]  # fmt: skip
LEVELS = 5
_SHARES = ("stiffness", "local_stiffness", "frequency", "production", "cap", "pressure")


@dataclass(frozen=True)
class Fault:
    """Grows evenly from nothing at `start` to `size` after `ramp`, and is mended at `end`.

    | kind | size | where |
    |---|---|---|
    | temperature | kelvin added | `signal` |
    | stiffness | share lost; frequencies drop by about half of it | the whole tower |
    | local_stiffness | share lost; shapes change too | the section below `level` |
    | frequency | share by which the frequencies drop | `pair` 1 or 2 |
    | vibration | share added to the forces | the whole tower |
    | gain | share added to the readings | `level` |
    | frozen | unused: the reading at `start` repeats | `signal` |
    | spikes | added to about one reading in twenty | `signal` |
    | production | share of the power that the rotor fails to take from the wind | the rotor |
    | cap | share of the rated power that is held back | the controller |
    | anemometer | share added to the wind speed in SCADA rows | the anemometer |
    | pressure | share lost | `hydraulic_pressure`, of a farm with `hydraulics` |
    | emergency_stop | m/s² at which the top rings down | from the next ten minutes on |
    | mass | kg added at the tip | one blade |
    | pitch | degrees of error | one blade |

    Levels count from 1, the lowest, to 5, the top.
    """

    turbine: str
    kind: Kind
    start: int
    size: float = 0.0
    ramp: int = 0
    end: int | None = None
    signal: str = "gearbox_bearing_temp"
    level: int = 1
    pair: int = 1

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            raise InputError(f"no fault is called {self.kind!r}; use {', '.join(get_args(Kind))}")
        if self.signal not in SIGNALS:
            raise InputError(f"{self.signal!r} is not a simulated signal")
        if not 1 <= self.level <= LEVELS or self.pair not in (1, 2):
            raise InputError(f"a fault's level is 1 to {LEVELS}, and its pair 1 or 2")
        if self.kind in _SHARES and self.size >= 1:
            raise InputError(f"the size of a {self.kind} fault is a share, below 1")

    def progress(self, times: Times) -> Floats:
        """How much of the fault is there at each time, from 0 to 1."""
        present = times >= self.start
        if self.end is not None:
            present &= times < self.end
        grown = np.minimum((times - self.start) / self.ramp, 1.0) if self.ramp else 1.0
        return np.where(present, grown, 0.0)


def of_kind(faults: Iterable[Fault], kind: Kind) -> list[Fault]:
    return [fault for fault in faults if fault.kind == kind]
