"""Opens the monitors' own states of format 1, parts of which format 2 carried on untouched."""

from typing import Any

import msgspec
import numpy as np

from turbinewatch.data import Samples
from turbinewatch.packing import pack, unpack

# The columns of a temperature target's rows, and of the tower's figures, in format 2.
_TODAY_WIDTH, _FIGURES_WIDTH = 8, 12
# Its fits of the tower's mode did not say how far a controller may have moved them.
_FIT_WIDTH, _UNKNOWN_RUNNING_ERROR = 3, 0.06


def upgrade(runners: dict[str, Any]) -> None:
    """A state that has today's form stays as it is."""
    for name, change in (("temperature", _temperature), ("tower", _tower), ("novelty", _novelty)):
        if saved := runners.get(name, {}).get("saved"):
            own = msgspec.msgpack.decode(saved)
            change(own)
            runners[name]["saved"] = pack(own)


def _temperature(own: dict[str, Any]) -> None:
    """The day's rows had three columns, which are too few to go into a block of hours."""
    for memory in own["memories"].values():
        today = _array(memory["today"])
        if lacking := _TODAY_WIDTH - today.shape[1]:
            memory |= {"today": _widened(today, [np.nan] * lacking), "summed": len(today)}


def _tower(own: dict[str, Any]) -> None:
    """Its fits ignored the rotor, and so had no figure for the water level or a harmonic's pull."""
    own.setdefault("recent_ignores_rotor", True)
    if (recent := _array(own["recent"]["rows"])).shape[1] == _FIGURES_WIDTH - 2:
        own["recent"]["rows"] = _widened(recent, [np.nan, 0.0])
    if fits := own["mode"].pop("fits", None):
        fits["rows"] = _widened(_array(fits["rows"]), [0.0])
        own.setdefault("stiffness", {})["fits"] = fits
    fits = own.get("stiffness", {}).get("fits")
    if fits and (rows := _array(fits["rows"])).shape[1] == _FIT_WIDTH:
        fits["rows"] = _widened(rows, [_UNKNOWN_RUNNING_ERROR])
    for window in own["waiting"]:
        del window["figures"][3:]


def _novelty(own: dict[str, Any]) -> None:
    """It kept a repair until a window reached its time."""
    if due := own.pop("repair_due", None):
        own |= {"watches": {}, "repaired_at": max(own.get("repaired_at", 0), due[0])}


def _array(stored: object) -> Samples:
    array: Samples = unpack(pack(stored), np.ndarray)
    return array


def _widened(rows: Samples, filling: list[float]) -> Samples:
    return np.hstack([rows, np.tile(np.array(filling, np.float32), (len(rows), 1))])
