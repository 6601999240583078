"""The 1P amplitude against the rotor's speed, beside the peers'."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

from turbinewatch.drawing import style
from turbinewatch.drawing.source import Source
from turbinewatch.drawing.style import Figure
from turbinewatch.engine.series import INDICATOR, SCADA
from turbinewatch.signals import DIRECTIONS
from turbinewatch.spec import Plot

PREFIX = "tower.1p."
_NOTE = "A rotor that is out of balance lies above its peers, and the more so the faster it turns."


def plots(source: Source) -> Iterator[Plot]:
    for direction in DIRECTIONS if "rotor_speed" in source.signals else ():
        if PREFIX + direction in source.indicators:
            yield Plot(1, partial(against_speed, source, direction))


def against_speed(source: Source, direction: str) -> Figure:
    peers = zip(source.peers().items(), cycle(style.PEERS))
    data = []
    for (name, turbine), colour in [*peers, (("This turbine", source), style.STRONG)]:
        shown = turbine.between(source.since, source.until)
        rpm, amplitude = shown.pairs(f"{SCADA}rotor_speed", INDICATOR + PREFIX + direction)
        if len(rpm):
            data.append(style.dots(style.text(name), style.numbers(rpm), amplitude, colour))
    title = f"Motion once a turn against rotor speed, {DIRECTIONS[direction]}"
    return style.figure(f"1p {direction} by speed", title, _NOTE, data, "m/s²", "Rotor speed, rpm")
