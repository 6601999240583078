"""Turns one turbine's batches into the events that monitors see."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from turbinewatch.config import Settings
from turbinewatch.data import Batch, Frame, Rows
from turbinewatch.engine.events import Conditions, Trace, Window
from turbinewatch.engine.intake.channel import Channel
from turbinewatch.engine.intake.context import Context
from turbinewatch.engine.intake.counts import Counts
from turbinewatch.engine.intake.scada import SLOTS_PER_DAY, RowOrder
from turbinewatch.signals import SIGNALS
from turbinewatch.times import SECOND, WINDOW

_MOST_CHANNELS = 256
_OPERATING_SIGNALS = frozenset(name for name, signal in SIGNALS.items() if not signal.component)
# How far SCADA may run ahead of frames. Modes need it most, so they keep more.
_ROWS_AHEAD, _ROWS_AHEAD_FOR_MODES = SLOTS_PER_DAY + 12, 7 * SLOTS_PER_DAY


@dataclass(frozen=True, slots=True)
class DayEnd:
    day: int


@dataclass(frozen=True, slots=True)
class Unscored:
    """Rows for history alone: late ones, and a new turbine's first while they are held."""

    rows: Rows


@dataclass(frozen=True, slots=True)
class ForChannels:
    """An event for the monitors that read exactly these channels."""

    channels: tuple[str, ...]
    event: Window | Conditions


Event = Rows | DayEnd | Unscored | ForChannels


@dataclass(slots=True)
class _Gathering:
    """The windows of one set of channels that wait for a channel, or for their conditions."""

    channels: tuple[str, ...]
    traces: dict[int, dict[str, Trace]] = field(default_factory=dict)
    unjoined: list[int] = field(default_factory=list)
    given_until: int = 0


@dataclass(slots=True)
class SequencerState:
    counts: Counts = field(default_factory=Counts)
    channels: dict[str, Channel] = field(default_factory=dict)
    rows: RowOrder = field(default_factory=RowOrder)
    context: Context = field(default_factory=Context)
    gatherings: list[_Gathering] = field(default_factory=list)
    first_frame: int = 0
    open_day: int | None = None
    # The windows that frames have newly reached, on any channel, until the engine takes them.
    framed: list[tuple[int, int]] = field(default_factory=list)
    framed_until: int = 0


class Sequencer:
    def __init__(
        self, settings: Settings, channel_sets: Iterable[tuple[str, ...]], state: SequencerState
    ) -> None:
        self.state = state
        self._timing = settings.timing
        before = {gathering.channels: gathering for gathering in state.gatherings}
        wanted = dict.fromkeys(channels for channels in channel_sets if channels)
        state.gatherings = [before.get(channels) or _Gathering(channels) for channels in wanted]
        self._operating = _OPERATING_SIGNALS | set(settings.novelty.inputs)
        self._kept = self._operating.union(*wanted)
        self._rows_ahead = _ROWS_AHEAD_FOR_MODES if settings.tower.modes else _ROWS_AHEAD

    @property
    def frames_head(self) -> int:
        return max((channel.head for channel in self.state.channels.values()), default=0)

    @property
    def head(self) -> int:
        """The end of the newest data; 0 before any."""
        newest = self.state.rows.newest
        return max(self.frames_head, newest and newest + WINDOW)

    @property
    def source_heads(self) -> tuple[int, int]:
        """Of SCADA and of frames. A gateway is alive only while one of them moves."""
        return self.state.rows.newest, self.frames_head

    @property
    def completed_day(self) -> int | None:
        """The last day that no further row can be part of; None before any row."""
        slot = self.state.rows.released_slot
        return None if slot < 0 else (slot + 1) // SLOTS_PER_DAY - 1

    @property
    def waits_for_unseen_sources(self) -> bool:
        """Whether a finished window is held up, this early, by data that may never come."""
        if not self._is_young:
            return False
        state, head = self.state, self.frames_head
        return any(g.traces or g.unjoined for g in state.gatherings) or any(
            c.segments and c.segments[0].window + WINDOW <= head for c in state.channels.values()
        )

    @property
    def _is_young(self) -> bool:
        clock = max((channel.newest_start for channel in self.state.channels.values()), default=0)
        return clock <= self.state.first_frame + self._timing.join_wait + 2 * WINDOW

    def take(self, batch: Batch) -> Iterator[Event]:
        state = self.state
        touched: dict[str, Channel] = {}
        for frame in sorted(batch.frames, key=lambda frame: frame.start):
            self._add_frame(frame, touched)
        for name, channel in touched.items():
            self._distribute(name, channel.close(self._timing.frame_reorder))
        for rows in batch.rows:
            late = state.rows.add(rows, state.counts, self._timing.scada_reorder)
            if len(late):
                yield Unscored(late)
        if batch.rows:
            yield from self._by_day(state.rows.release(self._timing.scada_reorder))
            if state.rows.released_slot < 0:
                yield Unscored(Rows.from_records(sorted(state.rows.held.items())))
        if touched or batch.rows:
            yield from self._windows(flush=False)

    def flush(self) -> Iterator[Event]:
        """Stop waiting for anything."""
        for name, channel in self.state.channels.items():
            self._distribute(name, channel.flush())
        yield from self._by_day(self.state.rows.release(0))
        yield from self._windows(flush=True)

    def _add_frame(self, frame: Frame, touched: dict[str, Channel]) -> None:
        state, count = self.state, frame.samples.shape[1]
        if not count:
            return
        state.first_frame = state.first_frame or frame.start
        block = np.ascontiguousarray(frame.samples, "<f4")
        for name, samples in zip(frame.channels, block, strict=True):
            channel = state.channels.get(name)
            if channel is None:
                if len(state.channels) >= _MOST_CHANNELS and name not in self._kept:
                    state.counts.ignored += count
                    continue
                channel = state.channels[name] = Channel()
            if channel.extend(frame.start, frame.rate_hz or channel.rate_hz, samples):
                state.counts.values += count
            else:
                channel.add(frame.start, frame.rate_hz, samples, state.counts, name in self._kept)
                touched[name] = channel
                self._note_windows(frame.start, round((count - 1) * SECOND / channel.rate_hz))

    def _note_windows(self, first_sample: int, length: int) -> None:
        state, end = self.state, ((first_sample + length) // WINDOW + 1) * WINDOW
        if end > state.framed_until:
            state.framed.append((max(first_sample // WINDOW * WINDOW, state.framed_until), end))
            state.framed_until = end

    def _distribute(self, name: str, closed: Iterable[tuple[int, Trace]]) -> None:
        for start, trace in closed:
            if name in self._operating:
                self.state.context.add_trace(name, start, trace)
            for gathering in self.state.gatherings:
                if name in gathering.channels and start >= gathering.given_until:
                    gathering.traces.setdefault(start, {})[name] = trace

    def _by_day(self, rows: Rows) -> Iterator[Event]:
        state = self.state
        if not len(rows):
            return
        state.context.add_rows(rows, self._operating, self._rows_ahead)
        days, firsts = np.unique(rows.slots // SLOTS_PER_DAY, return_index=True)
        for day, first, last in zip(days.tolist(), firsts, [*firsts[1:], len(rows)], strict=True):
            if state.open_day not in (None, day):
                yield DayEnd(state.open_day)
            state.open_day = day
            yield rows.take(slice(first, last))
        if state.open_day is not None and state.open_day == self.completed_day:
            yield DayEnd(state.open_day)
            state.open_day = None

    def _windows(self, *, flush: bool) -> Iterator[Event]:
        state = self.state
        for gathering in state.gatherings:
            for start in sorted(gathering.traces):
                if not flush and not self._have_closed(gathering.channels, start, gathering):
                    break
                gathering.given_until = start + WINDOW
                gathering.unjoined.append(start)
                yield ForChannels(gathering.channels, Window(start, gathering.traces.pop(start)))
                yield from self._join(gathering, flush=flush)
            yield from self._join(gathering, flush=flush)
        started = [g for g in state.gatherings if g.given_until or self._is_young]
        needed = [(g.unjoined or [g.given_until])[0] for g in started]
        state.context.forget(min(needed, default=0))

    def _join(self, gathering: _Gathering, *, flush: bool) -> Iterator[Event]:
        state = self.state
        while gathering.unjoined and (flush or self._can_join(gathering)):
            start = gathering.unjoined.pop(0)
            conditions = state.context.conditions(start, state.rows.held_values(start // WINDOW))
            yield ForChannels(gathering.channels, conditions)

    def _can_join(self, gathering: _Gathering) -> bool:
        state, start = self.state, gathering.unjoined[0]
        rows_until = (state.rows.released_slot + 1) * WINDOW
        if not rows_until and state.rows.held_values(start // WINDOW):
            rows_until = start + WINDOW
        framed = {"wind_speed", *self._operating.intersection(state.channels)}
        return self._is_settled(
            rows_until, state.rows.newest, start, gathering
        ) and self._have_closed(framed, start, gathering)

    def _have_closed(self, names: Iterable[str], start: int, gathering: _Gathering) -> bool:
        channels = (self.state.channels.get(name) or Channel() for name in names)
        return all(self._is_settled(c.closed_until, c.head, start, gathering) for c in channels)

    def _is_settled(self, until: int, head: int, start: int, gathering: _Gathering) -> bool:
        """Whether a source has passed the window, is away, or has been waited for enough."""
        state, wait = self.state, self._timing.join_wait
        if until > start:
            return True
        clock = max(
            (state.channels[n].newest_start for n in gathering.channels if n in state.channels),
            default=0,
        )
        if not head:
            # One that has never been heard from is waited for once, not for every window.
            start = min(start, state.first_frame // WINDOW * WINDOW)
        return 0 < head < min(start, clock) - wait or clock >= start + WINDOW + wait
