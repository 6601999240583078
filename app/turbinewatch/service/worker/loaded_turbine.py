"""One turbine in a worker: its engine, and what of it is saved and published when.

The stream is the engine's log. Entries that only fill a window stay there, and are read again
after a crash; saving 1.2 MB of samples for each frame would cost more than all the analysis.
Indicators are safe to write twice. Alert transitions are not, so each one saves the state in
the same commit.

No error in one turbine ends the worker: what failed is set aside with its cause.
"""

import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import msgspec

from turbinewatch.alerting.alert import Alert, Transition
from turbinewatch.config import Config
from turbinewatch.engine.output import Results
from turbinewatch.engine.series import series_of, withdrawals_of
from turbinewatch.engine.turbine import Turbine
from turbinewatch.errors import ModelError
from turbinewatch.modelfile import Model
from turbinewatch.monitors import all_monitors
from turbinewatch.names import monitor_of
from turbinewatch.packing import unpack
from turbinewatch.service.notifier.routing import announce, is_historical
from turbinewatch.service.worker.unused import unused_names
from turbinewatch.store import alerts, history, messages, models, retirement, turbines
from turbinewatch.store.connection import StoreUnavailableError
from turbinewatch.store.database import Database
from turbinewatch.store.gateway import GatewayLag, WaitStarts
from turbinewatch.store.journal import StoredJournal
from turbinewatch.store.shards import CLOCK_SLACK_MS, Changes
from turbinewatch.store.stream import EntryId, StreamEntry
from turbinewatch.store.turbines import Checkpoint, Progress, SetAside, Summary
from turbinewatch.store.uptime import Uptime
from turbinewatch.times import DAY, HOUR, SECOND, WINDOW
from turbinewatch.upgrade.state import upgraded_state

log = logging.getLogger(__name__)
_LEAST_BETWEEN_SAVES_S = 1.0
_IDLE_BEFORE_SAVE_S = 65.0
_MOST_UNSAVED_S = 660.0
_BACKLOG_PAUSE_S, _MOST_LATE_WAIT_S = 0.5, 30.0
# What waits for monitors is in memory, so a backfill must not queue more than this.
_MOST_WAITING_WINDOWS, _MOST_WAITING_EVENTS = 1, 8
_UNPUBLISHED = "Its state could not be published; see /v1/set-aside"


def _age_s(arrived_s: float, now: float) -> float:
    """An arrival in the future was stamped by a wrong clock, and is not a recent one."""
    return abs(now - arrived_s)


class LoadedTurbine:
    def __init__(
        self,
        name: str,
        config: Config,
        database: Database,
        stored: bytes | None,
        fault: Exception | None = None,
    ) -> None:
        """With a `fault`, the stored state is known to be bad, and is set aside untried."""
        self.name = name
        self._config = config
        self._database = database
        self._set_aside: list[SetAside] = []
        # By part of the publishing: why it failed the last time that it was tried.
        self._failing: dict[str, str] = {}
        self._unreadable_models: dict[str, str] = {}
        self._must_save = False
        self._saved_rescorings = 0
        # How much late data waited when it last grew, and when that was.
        self._late_bytes, self._late_at = 0, 0.0
        self._next_rescoring = 0.0
        self._saved_bytes = len(stored or b"")
        self._saved_at = 0.0
        self._unsaved_bytes = 0
        self._previewed: tuple[int, ...] = ()
        self._preview: dict[str, tuple[int, list[float]]] = {}
        self._summary_is_stale = True
        self._names_seen = 0
        self._unused: dict[str, str | None] = {}
        # Its last progress, from its retirement until that is published.
        self._retired: Progress | None = None
        # What setting its time back has written, until that is published.
        self._rewinding = Changes(database.shard_of(name))
        # The last day whose reference was sent to it.
        self.referred_day = -1
        # The stream must keep every entry from this one on.
        self.first_unsaved: EntryId | None = None
        # When the first and the last of those entries arrived.
        self._first_unsaved_at = self._last_entry_at = 0.0
        self.waits = WaitStarts()
        with suppress(msgspec.DecodeError):
            if published := turbines.PROGRESS.get(database, name):
                self.waits = published.waits
        self.checkpoint = Checkpoint()
        try:
            self.checkpoint = unpack(stored, Checkpoint) if stored else Checkpoint()
            if fault:
                raise fault
            self.engine = self._start_engine()
        except StoreUnavailableError:
            raise
        except Exception as error:
            self._put_aside("saved state", error, stored or b"")
            self.checkpoint.models = models.ModelStore(database, name).active()
            firing = alerts.newest_first(database, name, "firing")
            self._start_afresh([(stored.alert, stored.updated) for stored in firing])
        # An upgrade has changed the journal, whose room is freed even if no more data comes.
        self._must_save |= bool(self.journal.changes)
        self.checkpoint.engine = b""
        self._completed_day = self.engine.sequencer.completed_day
        self._details_hour: int | None = None

    def apply(self, entry: StreamEntry) -> None:
        if entry.id <= self.checkpoint.position:
            return
        self._advance_to(entry)
        self._unsaved_bytes += len(entry.payload)
        engine = self.engine
        with self._setting_aside("an entry", entry.payload):
            self._handle(messages.decode(entry.payload), entry.arrived_ms)
            if (late_bytes := engine.late_bytes) != self._late_bytes:
                self._late_bytes, self._late_at = late_bytes, entry.arrived_ms / 1000
            if late_bytes and engine.must_rescore:
                engine.rescore()
            if engine.has_work and (
                engine.waiting_windows > _MOST_WAITING_WINDOWS
                or engine.waiting_events > _MOST_WAITING_EVENTS
            ):
                engine.work()

    def skip(self, entry: StreamEntry, fault: Exception) -> None:
        """Set aside, untried, an entry that is known to be bad."""
        if entry.id > self.checkpoint.position:
            self._advance_to(entry)
            self._put_aside("an entry", fault, entry.payload)

    @property
    def wants_preview(self) -> bool:
        return (
            self.engine.sequencer.waits_for_unseen_sources
            and self._previewed != self._windows_seen()
        )

    def preview(self) -> None:
        """Show a new turbine's first windows now, though their joins are still awaited."""
        self._previewed = self._windows_seen()
        with self._setting_aside("a preview"):
            self._preview = {
                points.name: (int(points.times[-1]), points.fields[-1].tolist())
                for points in self.engine.preview()
            }
        self._summary_is_stale = True

    def rescoring_is_due(self, now: float, waited_s: float) -> bool:
        """A backlog comes in many pieces, which are best scored together."""
        has_paused = _age_s(self._late_at, now) >= _BACKLOG_PAUSE_S
        return now >= self._next_rescoring and (has_paused or waited_s >= _MOST_LATE_WAIT_S)

    def rescore(self, now: float) -> None:
        began = time.monotonic()
        with self._setting_aside("late data"):
            self.engine.rescore()
        self._late_bytes, self._summary_is_stale = 0, True
        # A backlog that trickles in may take a quarter of the worker's time, and no more.
        self._next_rescoring = now + 4 * (time.monotonic() - began)

    def save_is_due(self, now: float) -> bool:
        if self.first_unsaved is None or self.engine.has_work:
            return False
        if now - self._saved_at < _LEAST_BETWEEN_SAVES_S:
            return False
        return (
            # The save frees more of the stream than it writes, as when a window has just closed.
            self._unsaved_bytes > 2 * self.engine.buffered_bytes + self._saved_bytes
            or self._is_idle(now)
            or _age_s(self._first_unsaved_at, now) > _MOST_UNSAVED_S
        )

    def publish(self, changes: Changes, now: float, uptime: Uptime, *, save: bool = False) -> None:
        save = save or self._must_save or self.engine.has_transitions or bool(self._untold(now))
        save = save or bool(self.checkpoint.unannounced)
        # When late data is scored depends on the wall clock, so reading the stream cannot redo it.
        save = save or self.engine.rescorings != self._saved_rescorings
        if save:
            self.work()
        changes.steps += self._rewinding.steps
        self._rewinding.steps = []
        results = self._write_results(changes, now)
        if save:
            self._save(changes, now)
        if self._retired:
            retirement.write(changes, self.name, self._retired)
            self._retired = None
        self.waits.update(self.checkpoint.alive_ms, self.engine.awaited_days, uptime, now)
        if self.checkpoint.arrived_ms:
            with self._publishing("its progress", changes) as part:
                progress = self._progress()
                if progress.arrived_ms > 1000 * now + CLOCK_SLACK_MS:
                    # The server's clock was ahead then, and the age would stay 0 until that time.
                    progress.arrived_ms = round(1000 * (now - uptime.at(now) + self.waits.alive_s))
                turbines.PROGRESS.write(part, self.name, progress)
        if self._preview and not self.engine.sequencer.waits_for_unseen_sources:
            self._preview, self._summary_is_stale = {}, True
        with self._publishing("its summary", changes) as part:
            self._note_new_names()
            if save or self._summary_is_stale or results.points or results.rows or results.failures:
                turbines.SUMMARIES.write(part, self.name, self._summary())
                self._summary_is_stale = False
        if "its summary" in self._failing:
            self._summary_is_stale = True
            turbines.SUMMARIES.write(changes, self.name, self._last_summary_as_unknown())
        for item in self._set_aside:
            log.warning("%s: %s set aside %s: %s", self.name, item.monitor, item.what, item.error)
            turbines.write_set_aside(changes, item)
        self._set_aside = []

    def react(self) -> None:
        with self._setting_aside("its monitors' work"):
            self.engine.react()
        # A skipped window changes the summary and nothing else.
        self._summary_is_stale = True

    def work(self) -> None:
        with self._setting_aside("its monitors' work"):
            self.engine.work()
        self._summary_is_stale = True

    def _advance_to(self, entry: StreamEntry) -> None:
        self.checkpoint.position, self._last_entry_at = entry.id, entry.arrived_ms / 1000
        if self.first_unsaved is None:
            self.first_unsaved, self._first_unsaved_at = entry.id, self._last_entry_at

    def _handle(self, message: messages.Message, arrived_ms: int) -> None:
        engine, checkpoint = self.engine, self.checkpoint
        match message:
            case messages.Data(batch):
                alive_ms, checkpoint.arrived_ms = checkpoint.alive_ms, arrived_ms
                head = engine.sequencer.head
                checkpoint.advanced_ms = arrived_ms if engine.accept(batch) else alive_ms
                if engine.sequencer.head != head:
                    checkpoint.lag.note(arrived_ms * SECOND // 1000, head, engine.sequencer.head)
                return
            case messages.Referred(references):
                for reference in references:
                    engine.reference(reference)
                self._summary_is_stale = True
                return
            case messages.RepairRecorded(repair) if repair not in checkpoint.repairs:
                checkpoint.repairs.append(repair)
                engine.repair_now(repair)
            case messages.Activated(versions) if not versions.items() <= checkpoint.models.items():
                checkpoint.models |= versions
                engine.use(self._load_models())
            case messages.Quiet(since_ms, duration) if since_ms == checkpoint.alive_ms:
                engine.fall_silent(duration, is_repeating=checkpoint.arrived_ms != since_ms)
            case messages.Flushed():
                engine.flush()
            case messages.Closed(closing):
                engine.close_alert(closing)
            case messages.Retired() if checkpoint.arrived_ms:
                # The checkpoint stays. Its position keeps older entries from being read again.
                self._retired = self._progress()
                engine.retire()
                checkpoint.arrived_ms = checkpoint.advanced_ms = 0
                checkpoint.lag, self.referred_day = GatewayLag(), -1
            case messages.Rewound(to):
                self._rewind(to, arrived_ms / 1000)
        self._must_save = True

    def _rewind(self, to: int, now: float) -> None:
        self.engine.flush()
        self.engine.work()
        self._write_results(self._rewinding, now)
        # All is read before anything changes, so that an archive which is away leaves it undone.
        stored = self.journal.history()
        withdrawals = stored.withdrawals(to)
        self.engine.rewind(to, stored.rows)
        self.journal.write_history(self._rewinding, withdrawals)
        self.checkpoint.lag = GatewayLag()

    def _write_results(self, changes: Changes, now: float) -> Results:
        results = Results()
        with self._publishing("its history", changes) as part:
            results = self.engine.collect()
            for withdrawal in withdrawals_of(results):
                history.withdraw(part, self.name, *withdrawal)
            self.journal.write_history(part, list(series_of(results)))
            for day, share in results.shares.items():
                turbines.write_share(part, self.name, day, share)
        self._announce(changes, [*self.checkpoint.unannounced, *results.transitions], now)
        if not self.checkpoint.unannounced:
            head = self.engine.sequencer.head
            self._announce(
                changes, [Transition("updated", head, a) for a in self._untold(now)], now
            )
        position = str(self.checkpoint.position)
        # One of each kind says enough; the rest are counted in the summary.
        for failure in {(f.monitor, f.what): f for f in results.failures}.values():
            item = SetAside(self.name, position, failure.monitor, failure.what, failure.error)
            self._set_aside.append(item)
        return results

    def _announce(self, changes: Changes, transitions: list[Transition], now: float) -> None:
        """One that fails is tried again at each save, and its alert's later ones wait for it."""
        checkpoint, failed = self.checkpoint, set()
        checkpoint.unannounced = []
        for transition in transitions:
            alert, live = transition.alert, list(checkpoint.live_alerts)
            if alert.id not in failed:
                with self._publishing(
                    f"its {alert.kind} alert on {alert.component}", changes
                ) as part:
                    announce(part, self._config, transition, live, now, checkpoint.lag.usual)
                    checkpoint.live_alerts = live
                    continue
            failed.add(alert.id)
            if transition.change != "updated":
                checkpoint.unannounced.append(transition)

    def _untold(self, now: float) -> list[Alert]:
        """Alerts that fired in old data and have proved to be still open in the present."""
        engine = self.engine
        untold = [alert for alert in engine.firing if alert.id not in self.checkpoint.live_alerts]
        if not untold or engine.has_work:
            return []
        judged_until = min(
            [engine.sequencer.head, *((day + 1) * DAY for day in engine.awaited_days)]
        )
        return [] if is_historical(judged_until, now, self.checkpoint.lag.usual) else untold

    def _save(self, changes: Changes, now: float) -> None:
        state = b""
        with self._setting_aside("saved state"):
            state = self.engine.save()
        if not state:
            # As one that cannot be read. Kept, it would hold its shard's stream for ever.
            head = self.engine.sequencer.head
            self._start_afresh([(alert, head) for alert in self.engine.firing])
            self._write_results(changes, now)
        turbines.CHECKPOINTS.write(changes, self.name, replace(self.checkpoint, engine=state))
        self.journal.write(changes)
        if self._saved_rescorings != self.engine.rescorings:
            # Its monitors have gone back for late data, and await earlier days again.
            self._saved_rescorings, self.referred_day = self.engine.rescorings, -1
        hour = self.engine.sequencer.frames_head // HOUR
        # Curves of a day's data change slowly, and cost more to make than a window does.
        if hour != self._details_hour or self._must_save or self._is_idle(now):
            self._details_hour = hour
            with self._publishing("its curves", changes) as part:
                turbines.DETAILS.write(part, self.name, self.engine.details())
        if self.checkpoint.repairs:
            turbines.REPAIRS.write(changes, self.name, self.checkpoint.repairs)
        self._saved_bytes, self._saved_at = len(state), now
        self.first_unsaved, self._unsaved_bytes, self._must_save = None, 0, False

    def _progress(self) -> Progress:
        sequencer, checkpoint = self.engine.sequencer, self.checkpoint
        if not self.engine.must_react:
            # Peers rely on this day's share being stored, so it must not run ahead of the monitors.
            self._completed_day = sequencer.completed_day
        watermark, completed_day = sequencer.state.watermark, self._completed_day
        # Nor may they take a day as finished while late rows for it wait to be scored.
        late_rows = sequencer.state.rows.late
        if late_rows and completed_day:
            completed_day = min(completed_day, min(late_rows) // DAY - 1)
        return Progress(
            sequencer.state.counts,
            watermark.first,
            sequencer.head,
            checkpoint.arrived_ms,
            completed_day,
            self.engine.is_silent,
            self.engine.must_react or bool(late_rows),
            watermark.duration,
            sum(len(piece.rows) if piece.rows else 1 for piece in watermark.held),
            waits=self.waits,
        )

    def _note_new_names(self) -> None:
        state = self.engine.sequencer.state
        # Names are never forgotten, so their number tells whether there is a new one.
        count = len(state.rows.signals) + len(state.channels)
        if count != self._names_seen:
            self._names_seen, self._summary_is_stale = count, True
            self._unused = unused_names(state, self.engine.settings)

    def _summary(self) -> Summary:
        runners, statuses = self.engine.runners, defaultdict(list)
        for status in self.engine.statuses():
            statuses[monitor_of(status.subject)].append(status)
        return Summary(
            self.engine.latest | self._preview,
            dict(statuses),
            {runner.name: dict(runner.state.skipped) for runner in runners},
            {runner.name: runner.state.failures for runner in runners},
            self._unreadable_models | {k: v for r in runners for k, v in r.refused.items()},
            self._unused,
            self.engine.has_models,
            self.engine.closed_until,
        )

    def _last_summary_as_unknown(self) -> Summary:
        """Left as it is, it would show components as `ok` for as long as no new one can be made."""
        last, reason = turbines.SUMMARIES.get_or_empty(self._database, self.name), _UNPUBLISHED
        for own in last.statuses.values():
            own[:] = (replace(s, state="unknown", reason=reason, nearness=None) for s in own)
        return last

    def _start_afresh(self, firing: list[tuple[Alert, int]]) -> None:
        self.checkpoint.engine = b""
        self.engine = self._start_engine()
        self.engine.abandon(firing)

    def _start_engine(self) -> Turbine:
        name, config, checkpoint = self.name, self._config, self.checkpoint
        self.journal = journal = StoredJournal(self._database, name, is_new=not checkpoint.engine)
        saved = upgraded_state(checkpoint.engine, name, config, journal, checkpoint.first)
        settings, loaded = config.settings(name), self._load_models()
        return Turbine(name, settings, loaded, saved, monitors=all_monitors(), journal=journal)

    def _load_models(self) -> list[Model]:
        wanted, loaded = self.checkpoint.models, []
        files = models.files(self._database, self.name, list(wanted.values()))
        self._unreadable_models = {}
        for name, file in zip(wanted, files, strict=True):
            try:
                loaded.append(Model.from_stored(file or b""))
            except ModelError as error:
                self._unreadable_models[name] = str(error)
                self._put_aside(f"model {name}", error, b"")
        return loaded

    @contextmanager
    def _setting_aside(self, what: str, payload: bytes = b"") -> Iterator[None]:
        try:
            yield
        except StoreUnavailableError:
            raise
        except Exception as error:
            self._put_aside(what, error, payload)

    @contextmanager
    def _publishing(self, what: str, changes: Changes) -> Iterator[Changes]:
        """A part that is written whole or not at all. A failure that lasts is set aside once."""
        part = Changes(changes.keys)
        try:
            yield part
        except StoreUnavailableError:
            raise
        except Exception as error:
            if self._failing.get(what) != repr(error):
                self._failing[what] = repr(error)
                self._put_aside(what, error, b"")
        else:
            self._failing.pop(what, None)
            for command, key, arguments in part.steps:
                changes.add(command, key, *arguments)

    def _put_aside(self, what: str, error: Exception, payload: bytes) -> None:
        log.debug("%s failed on %s", self.name, what, exc_info=error)
        cause = f"{type(error).__name__}: {error}"[:500]
        position = str(self.checkpoint.position)
        self._set_aside.append(SetAside(self.name, position, "engine", what, cause, payload))
        self._must_save = True

    def _is_idle(self, now: float) -> bool:
        return _age_s(self._last_entry_at, now) > _IDLE_BEFORE_SAVE_S

    def _windows_seen(self) -> tuple[int, ...]:
        channels = self.engine.sequencer.state.channels.values()
        return tuple(channel.head // WINDOW for channel in channels)
