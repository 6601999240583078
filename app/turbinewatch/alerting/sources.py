"""Notices a source, SCADA or a set of channels, that has stopped while other data goes on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from turbinewatch.alerting import blindness
from turbinewatch.alerting.coverage import BRIDGED
from turbinewatch.alerting.findings import Ended, Verdict
from turbinewatch.alerting.scores import Subject
from turbinewatch.spans import Spans
from turbinewatch.times import HOUR, WINDOW

Interval = tuple[int, int]
# Rows are held for reordering and windows close late, so a sound source can seem this far behind.
_ALLOWANCE = 2 * HOUR
_RESUMED = Ended("recovered", "its data came again")


@dataclass(slots=True)
class Arrivals:
    """The intervals of data time that one batch covers."""

    # By source: no channels means SCADA rows that hold a sound value.
    heard: dict[tuple[str, ...], list[Interval]] = field(default_factory=dict)
    # Frames on any channel.
    frames: list[Interval] = field(default_factory=list)
    # Rows, sound or not, other than those which show that the turbine is stopped.
    rows: list[Interval] = field(default_factory=list)


@dataclass(slots=True)
class _DataSource:
    channels: tuple[str, ...]
    # The end of its newest data.
    head: int = 0
    # The component that it is judged for, while any of its subjects has a model.
    component: str | None = None
    is_alerting: bool = False

    @property
    def cause(self) -> str:
        return " ".join(("source", *self.channels))


@dataclass(slots=True)
class Sources:
    known: list[_DataSource] = field(default_factory=list)
    # When the turbine sent anything, and was not known to be stopped.
    active: Spans = field(default_factory=Spans)
    frames: Spans = field(default_factory=Spans)

    def expect(self, subjects: Iterable[Subject], time: int) -> Iterator[Verdict]:
        """A source that is new to the settings or models is awaited from `time` on."""
        components: dict[tuple[str, ...], str] = {}
        # A later monitor may judge another component from the same sensors, as the rotor is.
        for subject in (each for each in subjects if each.is_expected):
            components.setdefault(subject.channels, subject.component)
        for channels in components:
            source = self._of(channels)
            # A source that was expected before keeps its time, so a restart begins no new wait.
            if source.component is None:
                source.head = source.head or time
        for source in self.known:
            source.component = components.get(source.channels)
            if source.is_alerting and source.component is None:
                source.is_alerting = False
                yield Verdict(time, source.cause, Ended("unwatched", "nothing is judged from it"))

    def add(self, arrivals: Arrivals, limit: int) -> Iterator[Verdict]:
        limit += _ALLOWANCE
        for start, end in arrivals.frames:
            self.frames.add(start, end, BRIDGED)
        for start, end in (*arrivals.frames, *arrivals.rows):
            self.active.add(start, end, BRIDGED)
        for channels in arrivals.heard:
            self._of(channels)
        for source in self.known:
            yield from self._follow(source, arrivals.heard.get(source.channels, []), limit)
        for spans in (self.active, self.frames):
            spans.coarsen(spans.ends[-1] if spans.ends else 0)

    @property
    def slowest_head(self) -> int:
        """The time that every source which has sent anything has reached."""
        return min([*(s.head for s in self.known if s.head), *self.active.ends[-1:]], default=0)

    def head(self, channels: tuple[str, ...]) -> int:
        return next((source.head for source in self.known if source.channels == channels), 0)

    def _of(self, channels: tuple[str, ...]) -> _DataSource:
        for source in self.known:
            if source.channels == channels:
                return source
        self.known.append(_DataSource(channels))
        return self.known[-1]

    def _follow(self, source: _DataSource, heard: list[Interval], limit: int) -> Iterator[Verdict]:
        for start, end in heard:
            if (due := self._overdue(source, limit)) and due <= start:
                # The whole outage lies before this data, perhaps within this same batch.
                yield from self._lose(source, due)
                yield from self._regain(source, start + WINDOW)
            source.head = max(source.head, end)
        if due := self._overdue(source, limit):
            yield from self._lose(source, due)
        elif source.is_alerting and not self._overdue(source, limit // 2):
            # It was far behind, and has caught up.
            yield from self._regain(source, source.head)

    def _overdue(self, source: _DataSource, limit: int) -> int | None:
        """When the turbine had been active for `limit` since the source's last data."""
        return self.active.time_after(source.head, limit) if source.head else None

    def _lose(self, source: _DataSource, time: int) -> Iterator[Verdict]:
        if source.component and not source.is_alerting:
            source.is_alerting = True
            # With other channels still coming, the fault is at the sensor and not the gateway.
            is_alone = bool(source.channels) and self.frames.touches(source.head + HOUR, time)
            component = source.component if is_alone else "gateway"
            finding = blindness.source_stopped(source.channels, component, source.head)
            yield Verdict(time, source.cause, finding)

    def _regain(self, source: _DataSource, time: int) -> Iterator[Verdict]:
        if source.is_alerting:
            source.is_alerting = False
            yield Verdict(time, source.cause, _RESUMED)
