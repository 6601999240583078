"""Temperatures of like parts, such as a transformer's phases, which weather and load move alike."""

from collections.abc import Mapping

from turbinewatch.signals import sibling_family


def sibling_gaps(values: Mapping[str, float]) -> dict[str, float]:
    """How far each signal that has siblings is above the warmest of them.

    Against their mean, one sensor that read low would make all the others look warm.
    """
    gaps = {}
    for signal, value in values.items():
        family = sibling_family(signal)
        others = [v for s, v in values.items() if s != signal and sibling_family(s) == family]
        if others:
            gaps[signal] = value - max(others)
    return gaps
