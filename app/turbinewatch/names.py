"""Which names are accepted, so that none can escape a path, a key or a label."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from turbinewatch.errors import InputError

_TURBINE = re.compile(r"\w([\w .:#+()-]{0,62}[\w)])?")
_LONGEST_SIGNAL = 128


def check_turbine_name(name: str) -> str:
    if not _TURBINE.fullmatch(name):
        raise InputError(
            f"{name[:70]!r} is not a turbine name: use up to 64 letters, digits, spaces and "
            "_ . : # + ( ) -, starting with a letter or digit and ending with one or with )"
        )
    return name


def check_signal_name(name: str) -> str:
    if not 0 < len(name) <= _LONGEST_SIGNAL or not name.isprintable():
        raise InputError(
            f"{name[:70]!r} is not a signal name: use 1 to {_LONGEST_SIGNAL} printable characters"
        )
    return name


def monitor_of(name: str) -> str:
    """A model or a subject has its monitor's name, or that and a dot and more."""
    return name.partition(".")[0]


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a sentence, or nothing if no name is near."""
    nearest = get_close_matches(name, sorted(known), 1, 0.8)
    return f"; did you mean {nearest[0]}?" if nearest else ""


def list_some(names: Sequence[str], most: int) -> str:
    """For a message, as in `T01, T02 and 3 more`."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def suggest_key(unknown: str, known: Sequence[str]) -> str:
    nearest = get_close_matches(unknown, known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use {', '.join(known)}"
