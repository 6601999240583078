"""What a sound sensor can do, signal by signal."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from turbinewatch.signals import SIGNALS, component_of, find_signal

# When a signal has to move. Each is a test in `screen._should_have_moved`.
ANYTHING, POWER, WIND, SPEED, WEATHER, HEATED, THERMOSTAT = range(7)

RULE = np.dtype(
    [
        ("low", "f8"),
        ("high", "f8"),
        # The largest believable step in ten minutes, and what a start or a stop adds to it.
        ("step", "f8"),
        ("step_per_load_change", "f8"),
        ("kind", "i8"),
    ]
)
# The screen finds these two by position.
POWER_AT, WIND_AT = 0, 1

_BEHAVIOUR = {
    "power": (math.inf, 0.0, POWER),
    "wind_speed": (15.0, 0.0, WIND),
    "generator_speed": (math.inf, 0.0, SPEED),
    "rotor_speed": (math.inf, 0.0, SPEED),
    "ambient_temp": (8.0, 0.0, WEATHER),
    "nacelle_temp": (18.0, 0.0, WEATHER),
}
_REGULATED = re.compile("oil|water|cool", re.IGNORECASE)
_OWN_TEMPERATURE_RANGE = (-45.0, 200.0)


@dataclass(frozen=True)
class Rules:
    """`table[i]` is the rule of `signals[i]`."""

    signals: tuple[str, ...]
    table: NDArray[np.void]


@lru_cache(maxsize=256)
def rules_for(targets: tuple[str, ...]) -> Rules:
    """For the common signals, and for these further ones. An unknown name is a temperature."""
    signals = tuple(dict.fromkeys(("power", "wind_speed", *SIGNALS, *targets)))
    return Rules(signals, np.array([_rule(signal) for signal in signals], RULE))


def _rule(signal: str) -> tuple[float, float, float, float, int]:
    known = find_signal(signal)
    if known is None or component_of(signal):
        low, high = known.possible if known else _OWN_TEMPERATURE_RANGE
        return low, high, 15.0, 40.0, THERMOSTAT if _REGULATED.search(signal) else HEATED
    return (*known.possible, *_BEHAVIOUR.get(signal, (math.inf, 0.0, ANYTHING)))
