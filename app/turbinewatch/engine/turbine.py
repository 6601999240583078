"""The engine of one turbine, the same live and in replay."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from turbinewatch.alerting.alert import Alert
from turbinewatch.alerting.closing import Closing
from turbinewatch.alerting.findings import Ended
from turbinewatch.alerting.incidents import Incidents, resolved
from turbinewatch.alerting.layer import AlertingLayer
from turbinewatch.alerting.scores import AlertKey, Report, Subject
from turbinewatch.alerting.sources import Arrivals
from turbinewatch.alerting.states import Status
from turbinewatch.config import Settings
from turbinewatch.data import Batch, Repair, Rows
from turbinewatch.engine.arrivals import note_rows, note_window, sound_rows
from turbinewatch.engine.events import Reference, Window
from turbinewatch.engine.intake.sequencer import (
    Event,
    ForChannels,
    RawRows,
    Sequencer,
    SequencerState,
    Unscored,
)
from turbinewatch.engine.jump import Jump
from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.late.rescoring import Rescorer, RescoringState
from turbinewatch.engine.late.rows import RowJournalState
from turbinewatch.engine.late.windows import MOST_BYTES
from turbinewatch.engine.monitor import Monitor
from turbinewatch.engine.monitor_set import MonitorHistory, MonitorSet
from turbinewatch.engine.output import Points, Results
from turbinewatch.engine.runner import MonitorEvent, Runner
from turbinewatch.engine.state import TurbineState
from turbinewatch.modelfile import Model
from turbinewatch.packing import pack
from turbinewatch.times import DAY, HOUR, WINDOW

_BEFORE_JUMP = "before the jump"


@dataclass(slots=True)
class _BatchEnd:
    """Where the alerting layer decides, on all that the monitors made of one batch."""

    arrivals: Arrivals
    # The quick monitors' reports, and by alert the first midnight that awaits the peers.
    reports: list[Report] = field(default_factory=list)
    awaited: dict[AlertKey, int] = field(default_factory=dict)


class Turbine:
    """Feed it with `ingest`, let slow monitors and alerting `work`, and `collect` what came of it.

    A busy worker splits `ingest` into `accept`, which is cheap, and `react`. When these are
    called changes only when results appear, never what they are.

    With a journal, late data waits for `rescore`. Without one it is only stored, which is enough
    for files, since they are read in order.
    """

    def __init__(
        self,
        name: str,
        settings: Settings,
        models: Iterable[Model] = (),
        saved: bytes | None = None,
        *,
        monitors: Sequence[type[Monitor]],
        journal: Journal | None = None,
    ) -> None:
        self.name = name
        self._journal = journal
        # Counts the times that monitors went back, after which they await references anew.
        self.rescorings = 0
        self.settings = settings
        self._kinds = monitors
        self._state = TurbineState.read(saved) if saved else TurbineState.new(Incidents(name))
        self._state.alerting.incidents.rename(name)
        self._alerting = AlertingLayer(
            self._state.alerting, settings.timing, self.subjects, settings.signals
        )
        self._accepted: list[Event | Repair | Reference | _BatchEnd] = []
        self._deferred: list[MonitorEvent | _BatchEnd] = []
        self._start_monitors(list(models), Results())

    def ingest(self, batch: Batch) -> None:
        self.accept(batch)
        self.react()

    def accept(self, batch: Batch) -> bool:
        """Count the data and put it in order. Returns whether any was newer than all before it."""
        if self.sequencer.state.watermark.is_refuted_by(batch, self.settings.timing.backfill):
            self._start_over()
        before, head = self.sequencer.progress, self.sequencer.head
        watermark = self.sequencer.state.watermark
        saved = self.save() if self._journal and watermark.may_jump(batch) else None
        self._queue(self.sequencer.take(batch))
        is_new = self.sequencer.progress != before
        if self._journal and saved and watermark.covered.starts[-1] > head:
            self._journal.put(_BEFORE_JUMP, saved)
            self._state.jump = Jump(head, watermark.covered.starts[-1])
        elif self._state.jump:
            self._state.jump.note(batch, is_new=is_new)
        if is_new and self.is_silent:
            self._results.transitions += self._alerting.end_silence(self.sequencer.head)
        return is_new

    def flush(self) -> None:
        """Settle all that is waiting for more data."""
        self._queue(self.sequencer.flush())
        self.react()
        self.rescore()

    def rescore(self) -> None:
        """Score the late data that has come. It costs about as much for one row as for many."""
        if self._rescorer and self.late_bytes:
            self.react()
            self._run_deferred()
            self._rescorer.rescore()
            self.rescorings += 1

    def fall_silent(self, quiet_for: int, *, is_repeating: bool = False) -> None:
        """Nothing new has come for this long: settle what waits, and say so."""
        self.flush()
        self._results.transitions += self._alerting.fall_silent(
            self.sequencer.head, quiet_for, is_repeating=is_repeating
        )

    def abandon(self, alerts: Iterable[tuple[Alert, int]]) -> None:
        """Close, each at its time, the alerts of a state that was lost. Nothing else could."""
        ended = Ended("unwatched", "its monitor had to start afresh")
        self._results.transitions += [resolved(alert, time, ended) for alert, time in alerts]

    def close_alert(self, closing: Closing) -> None:
        self.work()
        self._results.transitions += self._alerting.close(closing)

    def retire(self) -> None:
        """End its alerts and forget its data. Should more come, it starts with its models alone."""
        self.flush()
        self.work()
        self._results.transitions += self._alerting.retire(self.sequencer.head)
        self._clear_journal()
        # The count of past alerts stays, so that no later alert takes the id of an earlier one.
        self._state = TurbineState.new(self._state.alerting.incidents)
        self._alerting.state = self._state.alerting
        self._start_monitors(self._monitors.models(), self._results)

    def rewind(self, to: int, stored_rows: Callable[[int, int], Rows]) -> None:
        """Go on as if no data had been stamped `to` or later. Call `flush` and `work` first.

        If `to` lies within the last jump, the monitors go on from before it, and are given the
        rows since. Otherwise they start afresh on the rows of the backfill horizon.
        """
        present = self._state
        present.sequencer.watermark.drop_held(to)
        if not self._journal or self.sequencer.head < to + WINDOW:
            return
        is_in_jump = present.jump and present.jump.start <= to <= present.jump.end
        saved = self._journal.get(_BEFORE_JUMP) if is_in_jump else None
        state = TurbineState.read(saved) if saved else TurbineState.new(Incidents(self.name))
        newest = state.sequencer.rows.newest
        covered = present.sequencer.watermark.covered
        end = next((start for start, stop in covered.gaps(0, to) if stop == to), to)
        rows = stored_rows(newest + 1 if newest else end - self.settings.timing.backfill, to)
        state.sequencer.watermark.drop_held(0)
        self._clear_journal()
        # The journal has forgotten the days before the jump, so it starts with the next whole one.
        first_day = newest and newest // DAY + 1
        state.rescoring, state.jump = RescoringState(RowJournalState(first_day=first_day)), None
        self._results.transitions += self._alerting.rewind(state.alerting, to)
        self._state = state
        self._start_monitors(self._monitors.models(), self._results)
        self._queue(present.history.repairs[len(state.history.repairs) :])
        self._queue(self.sequencer.take(Batch(self.name, rows=[rows])))
        state.sequencer.counts = present.sequencer.counts
        self.rescorings += 1

    def repair(self, repair: Repair) -> None:
        """It takes effect when the data reaches its time, as a maintenance log's repairs do."""
        self._queue([repair])
        self.react()

    def repair_now(self, repair: Repair) -> None:
        """A person has just recorded it, and expects to see the effect before more data comes."""
        self.repair(repair)
        self.work()
        head = self.sequencer.head
        # Data trails the clock. A repair that is further ahead belongs to a backfill.
        if repair.time <= head + DAY:
            history = self._state.history
            history.repaired_until = max(history.repaired_until, repair.time)
            for runner in self.runners:
                runner.apply_repairs(repair.time)
            self._accepted.append(_BatchEnd(Arrivals()))
            self.work()
        self._results.transitions += self._alerting.repair_now(repair, head)

    def reference(self, reference: Reference) -> None:
        """One that is not the next awaited is ignored, so a repeat is harmless."""
        self._queue([reference])
        self.react()

    def use(self, models: Iterable[Model]) -> None:
        """Go on with these models in place of the present ones."""
        self.work()
        self._state.runners |= {runner.name: runner.save() for runner in self.runners}
        self._start_monitors(list(models), self._results)

    def react(self) -> None:
        """Run all but the slow monitors on what was accepted."""
        accepted, self._accepted = self._accepted, []
        arrivals = Arrivals()
        for event in accepted:
            if isinstance(event, _BatchEnd):
                self._end_batch(replace(arrivals, frames=event.arrivals.frames))
                arrivals = Arrivals()
            elif isinstance(event, Unscored):
                self._results.rows.append(event.rows)
            elif isinstance(event, RawRows):
                self._record(event)
            elif isinstance(event, Rows):
                self._results.rows.append(event)
                screened = self.screen(event)
                sound = sound_rows(screened)
                note_rows(arrivals, screened, sound)
                if len(sound):
                    self._deliver(sound)
            else:
                if isinstance(event, Repair):
                    self._state.history.repairs.append(event)
                elif isinstance(event, Reference):
                    self._record(event)
                elif isinstance(event, ForChannels):
                    if self._rescorer:
                        event = self._rescorer.with_early_conditions(event)
                    self._record(event)
                    if isinstance(event.event, Window):
                        note_window(arrivals, event.channels, event.event)
                self._deliver(event)
        if self._rescorer:
            self._rescorer.keep_wind()
        else:
            self.sequencer.state.context.take_released()

    def work(self) -> None:
        """Run every monitor on all that waits, and decide on their scores."""
        self.react()
        self._run_deferred()
        if self.must_rescore:
            self.rescore()

    def _run_deferred(self) -> None:
        slow = self._monitors.slow
        deferred, self._deferred = self._deferred, []
        for event in deferred:
            if isinstance(event, _BatchEnd):
                reports = event.reports + [r for runner in slow for r in runner.take_reports()]
                decided = self._alerting.decide(reports, event.arrivals, event.awaited)
                self._results.transitions += decided
            else:
                for runner in slow:
                    runner.handle(event)

    def collect(self) -> Results:
        results = self._monitors.collect()
        results.statistics += self._alerting.take_statistics()
        results.hours += self._alerting.hours.take()
        latest = self._state.latest
        for points in results.points:
            time = int(points.times[-1])
            if points.name not in latest or time >= latest[points.name][0]:
                latest[points.name] = time, points.fields[-1].tolist()
        return results

    def save(self) -> bytes:
        """All state but the models. Collect first: `latest` follows what was collected."""
        self.work()
        if self._rescorer:
            self._rescorer.rows.compact()
        for channel in self._state.sequencer.channels.values():
            for segment in channel.segments:
                segment.compact()
        runners = {runner.name: runner.save() for runner in self.runners}
        return pack(replace(self._state, runners=self._state.runners | runners))

    def preview(self) -> list[Points]:
        """What finished windows would give if nothing more came, leaving this engine as it is."""
        models, saved = self._monitors.models(), self.save()
        twin = Turbine(self.name, self.settings, models, saved, monitors=self._kinds)
        twin.flush()
        twin.work()
        head = self.sequencer.frames_head
        return [p for p in twin.collect().points if p.times[-1] + WINDOW <= head]

    def details(self) -> dict[str, dict[str, Any]]:
        return {runner.name: runner.details() for runner in self.runners}

    @property
    def latest(self) -> dict[str, tuple[int, list[float]]]:
        return self._state.latest

    def subjects(self) -> list[Subject]:
        return self._monitors.subjects()

    def screen(self, rows: Rows) -> Rows:
        return self._monitors.screen(rows)

    @property
    def runners(self) -> list[Runner]:
        return self._monitors.runners

    @property
    def has_models(self) -> bool:
        return self._monitors.has_models

    @property
    def late_bytes(self) -> int:
        """How much waits for `rescore`."""
        return self.sequencer.late_bytes if self._rescorer else 0

    @property
    def must_rescore(self) -> bool:
        return self.late_bytes > MOST_BYTES // 2

    @property
    def _results(self) -> Results:
        return self._monitors.results

    def statuses(self) -> list[Status]:
        jump, head = self._state.jump, self.sequencer.head
        statuses = self._alerting.statuses(head, self._monitors.awaited())
        if reason := jump and jump.obstacle(self.name, head - self.settings.timing.backfill):
            return [replace(s, state="unknown", reason=reason, nearness=None) for s in statuses]
        return statuses

    @property
    def firing(self) -> list[Alert]:
        return self._alerting.firing

    @property
    def closed_until(self) -> dict[str, int | None]:
        """For alerts that people closed: when the trouble ended, or None while it lasts."""
        return self._state.alerting.incidents.closed_until

    @property
    def is_silent(self) -> bool:
        return self._alerting.is_silent

    @property
    def has_transitions(self) -> bool:
        """Whether an alert has changed since the last `collect`."""
        return bool(self._results.transitions)

    @property
    def must_react(self) -> bool:
        return bool(self._accepted)

    @property
    def waiting_events(self) -> int:
        return sum(not isinstance(e, _BatchEnd) for e in (*self._accepted, *self._deferred))

    @property
    def has_work(self) -> bool:
        return bool(self._accepted or self._deferred)

    @property
    def waiting_windows(self) -> int:
        """How many different windows' raw samples are held for monitors."""
        events = (e.event for e in (*self._accepted, *self._deferred) if isinstance(e, ForChannels))
        return len({event.start for event in events if isinstance(event, Window)})

    @property
    def buffered_bytes(self) -> int:
        """Raw samples of the windows that are still open."""
        channels = self._state.sequencer.channels.values()
        return sum(4 * segment.count for channel in channels for segment in channel.segments)

    @property
    def awaited_days(self) -> list[int]:
        """The days that were shared and have had no reference yet."""
        return sorted({day for runner in self.runners for day in runner.awaited_days})

    def _start_monitors(self, models: list[Model], results: Results) -> None:
        state, journal = self._state, self._journal
        self._monitors = monitors = MonitorSet(
            self._kinds, self.settings, models, state.runners, state.history, results
        )
        running = [runner.monitor for runner in monitors.runners]
        self._slow_channels = {runner.monitor.channels for runner in monitors.slow}
        self.sequencer = Sequencer(
            self.settings, running, state.sequencer, keeps_late=journal is not None
        )
        self._rescorer = journal and Rescorer(
            state.rescoring, journal, self.sequencer, monitors, self._alerting
        )
        self._results.transitions += self._alerting.start(self.sequencer.head)

    def _start_over(self) -> None:
        """Go on as a new turbine. The stray row or frame that it began with stays in history."""
        self.work()
        state, repairs = self._state, self._state.history.repairs
        self._clear_journal()
        state.jump = None
        state.sequencer = SequencerState(counts=state.sequencer.counts)
        state.history, state.rescoring, state.latest = MonitorHistory(), RescoringState(), {}
        self._alerting.forget_time()
        self._start_monitors(self._monitors.models(), self._results)
        self._queue(repairs)

    def _clear_journal(self) -> None:
        if self._journal and self._rescorer:
            self._rescorer.clear()
            self._journal.remove(_BEFORE_JUMP)

    def _record(self, event: RawRows | ForChannels | Reference) -> None:
        if self._rescorer:
            if self._rescorer.needs_checkpoint(event):
                self._end_batch(Arrivals())
                self._run_deferred()
            self._rescorer.record(event)

    def _queue(self, events: Iterable[Event | Repair | Reference]) -> None:
        count, state = len(self._accepted), self._state.sequencer
        self._accepted += events
        # Frames that no monitor reads make no event, but still show that the turbine is sending.
        has_frames = state.framed and state.framed_until - state.framed[0][0] >= HOUR
        if len(self._accepted) > count or has_frames:
            self._accepted.append(_BatchEnd(Arrivals(frames=state.framed)))
            state.framed = []

    def _end_batch(self, arrivals: Arrivals) -> None:
        reports = [report for runner in self._monitors.fast for report in runner.take_reports()]
        self._deferred.append(_BatchEnd(arrivals, reports, self._monitors.awaited()))

    def _deliver(self, event: MonitorEvent) -> None:
        for runner in self._monitors.fast:
            runner.handle(event)
        if not isinstance(event, ForChannels) or event.channels in self._slow_channels:
            self._deferred.append(event)
