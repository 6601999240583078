"""Finds two sensors whose leads are swapped, and gives each target the readings of its own part."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from turbinewatch.alerting.scores import Score
from turbinewatch.data import Floats, Rows, Times
from turbinewatch.engine.output import Output
from turbinewatch.monitors.temperature.spec import SWAPPED
from turbinewatch.times import DAY, WINDOW, format_time

# In row scatters, summed over 10-minute slots. A swap that is wide enough to pass a limit reaches
# this within two rows, which is before the limit's half hour is over.
_ENOUGH_EVIDENCE = 6.0


class Expectation(NamedTuple):
    # NaN in the rows that cannot be judged.
    values: Floats
    row_std: float
    day_std: float


class _Pair(Struct):
    first: str
    second: str
    is_swapped: bool = False
    # For the opposite of `is_swapped`.
    evidence: float = 0.0
    # The swap lies between these times.
    after: int = 0
    before: int = 0
    last_swapped: int = 0
    # The judged time for which it has been swapped.
    held_for: int = 0


class Swaps(Struct):
    # Those that may be swapped, or were within the last day that was judged.
    pairs: list[_Pair] = field(default_factory=list)
    # By signal: the end of its last row that was judged.
    judged_until: dict[str, int] = field(default_factory=dict)
    # The signals that have ever been scored for a swap.
    scored: list[str] = field(default_factory=list)

    def undo(
        self,
        rows: Rows,
        steps: Times,
        expectations: Mapping[str, Expectation],
        components: Mapping[str, str],
        out: Output,
    ) -> Rows:
        """The rows with swapped readings exchanged. `steps` are the slots that each stands for."""
        self.pairs = [p for p in self.pairs if {p.first, p.second} <= expectations.keys()]
        if len(signals := list(expectations)) < 2:
            return rows
        read = np.column_stack([rows.column(signal) for signal in signals])
        expected, row_std, day_std = (
            np.array(e).T for e in zip(*expectations.values(), strict=True)
        )
        # The axes are the row, the sensor, and the model that its reading is set against.
        errors = np.abs(read[:, :, None] - expected[:, None, :])
        own = np.diagonal(errors, axis1=1, axis2=2)
        gaps = np.abs(expected[:, :, None] - expected[:, None, :])
        scale, margin = np.maximum.outer(row_std, row_std), np.maximum.outer(day_std, day_std)
        # Each is that of the sensor which shows it less, since a fault moves only one of the two.
        for_swap = (gaps / 2 - margin - np.maximum(errors, errors.swapaxes(1, 2))) / scale
        nearer_own = (errors - own[:, :, None]) / (2 * scale)
        against_swap = np.minimum(nearer_own, nearer_own.swapaxes(1, 2))
        # Among many pairs, some look swapped for a few rows by chance. So until a swap has been
        # told, one sensor that is back with its own model is enough to end it.
        against_new_swap = np.maximum(nearer_own, nearer_own.swapaxes(1, 2))
        is_suspect, mended = for_swap > 0, read.copy()
        ends, is_judged = (rows.slots + 1) * WINDOW, np.isfinite(own)

        def judged_until(place: int, row: int) -> int:
            earlier = ends[:row][is_judged[:row, place]]
            return int(earlier[-1]) if len(earlier) else self.judged_until.get(signals[place], 0)

        for row in range(len(rows)) if self.pairs or is_suspect.any() else ():
            end, span = int(ends[row]), int(steps[row]) * WINDOW
            for a, b in np.argwhere(is_suspect[row]).tolist():
                names = signals[a], signals[b]
                if a < b and all((p.first, p.second) != names for p in self.pairs):
                    self.pairs.append(_Pair(*names))
            for pair in sorted(self.pairs, key=lambda each: -each.evidence):
                a, b = signals.index(pair.first), signals.index(pair.second)
                if is_judged[row, a] and is_judged[row, b]:
                    if not (pair.is_swapped or pair.evidence):
                        pair.before = end - WINDOW
                        pair.after = min(judged_until(a, row), judged_until(b, row)) or pair.before
                        # An hourly row stands for its hour.
                        pair.after = min(pair.after + span - WINDOW, pair.before)
                    pair.held_for = (pair.held_for + span) * pair.is_swapped
                    against = against_swap if pair.held_for > SWAPPED.window else against_new_swap
                    shown = against if pair.is_swapped else for_swap
                    self._weigh(pair, float(shown[row, a, b] * steps[row]), end)
                    if pair.last_swapped:
                        self._score(pair, end, span, components, out)
                    if not pair.evidence and end - pair.last_swapped > DAY:
                        self.pairs.remove(pair)
                if pair.is_swapped:
                    mended[row, [a, b]] = read[row, [b, a]]
        self.judged_until |= {s: judged_until(place, len(rows)) for place, s in enumerate(signals)}
        columns = {s: c for s, c in zip(signals, mended.T, strict=True) if s in rows.columns}
        return Rows(rows.times, rows.columns | columns)

    def forget(self, signal: str) -> None:
        """Its new baseline is learned from its sensor as that is wired."""
        self.pairs = [pair for pair in self.pairs if signal not in (pair.first, pair.second)]

    def _weigh(self, pair: _Pair, evidence: float, end: int) -> None:
        taken = {s for p in self.pairs if p.is_swapped for s in (p.first, p.second)}
        is_free = pair.is_swapped or taken.isdisjoint((pair.first, pair.second))
        pair.evidence = max(pair.evidence + evidence, 0.0) if is_free else 0.0
        if pair.evidence >= _ENOUGH_EVIDENCE:
            pair.is_swapped, pair.evidence = not pair.is_swapped, 0.0
        if pair.is_swapped:
            pair.last_swapped = end
        elif pair.last_swapped and not is_free:
            # Its sensors' scores come from the pair that holds one of them.
            pair.last_swapped = 0

    def _score(
        self, pair: _Pair, end: int, span: int, components: Mapping[str, str], out: Output
    ) -> None:
        """Once for each component, so that no refit of either learns from this time."""
        signals = [pair.first, pair.second]
        facts = {"signals": signals, "since": pair.after, "swapped_by": format_time(pair.before)}
        facts["swapped_after"] = format_time(pair.after)
        for signal in {components[s]: s for s in reversed(signals)}.values():
            if signal not in self.scored:
                self.scored.append(signal)
            value, told = (100.0, facts) if pair.is_swapped else (0.0, None)
            out.score(Score(end, span, subject_name(signal), SWAPPED.measure, value, facts=told))


def subject_name(signal: str) -> str:
    return f"temperature leads {signal}"
