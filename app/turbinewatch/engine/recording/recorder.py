"""Decides what is recorded, and cuts the clips out of each window.

A recording leaves the engine clip by clip, as its windows close, and is joined where it is stored.
So nothing large waits here, and a channel that lags or comes late only adds its clips.
"""

from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from turbinewatch.alerting.alert import UNWATCHED_KINDS, Transition
from turbinewatch.alerting.states import Status
from turbinewatch.config import Settings
from turbinewatch.engine.directions import is_flag
from turbinewatch.engine.events import Window
from turbinewatch.engine.intake.sequencer import Sequencer
from turbinewatch.engine.late.journal import Journal
from turbinewatch.engine.output import Results
from turbinewatch.engine.recording.held import HeldClips, HeldState
from turbinewatch.engine.recording.recording import BEFORE, Clip, Reason, Recording
from turbinewatch.engine.recording.triggers import (
    STOP_DELAY,
    PeakTrigger,
    held_swing,
    horizontal,
    sudden_stops,
)
from turbinewatch.times import DAY, MINUTE, SECOND, WINDOW, to_datetime

_COMPONENT = "tower"
# An alert is near from this share of its threshold.
_NEAR = 0.5
# An event within a recording prolongs it, up to this length.
_LONGEST = 15 * MINUTE
# In a storm, an event is not recorded once the day before it has had this many that were as large.
_MOST_LARGER_IN_A_DAY = 12
_MOST_REMEMBERED = 64


@dataclass(slots=True)
class RecorderState:
    peaks: PeakTrigger = field(default_factory=PeakTrigger)
    held: HeldState = field(default_factory=HeldState)
    # The latest ones, which late samples may still add to.
    recordings: list[Recording] = field(default_factory=list)
    # The end of the newest window that has been searched for events.
    head: int = 0
    # By id, the firing times of alerts that are ahead of that.
    alerts: dict[str, int] = field(default_factory=dict)


class Recorder:
    def __init__(
        self,
        settings: Settings,
        state: RecorderState,
        journal: Journal | None,
        sequencer: Sequencer,
    ) -> None:
        self._settings, self._state, self._sequencer = settings, state, sequencer
        self._after, self._top = settings.recordings.after, settings.tower.top_channels
        self.held = HeldClips(state.held, journal)

    def work(self, results: Results, statuses: Callable[[], list[Status]]) -> None:
        """Call it when the alerting layer has decided on all that the sequencer has given out."""
        state = self._state
        if not (self._sequencer.frames_head and self._sequencer.is_recording):
            return
        self._note_alerts(results.transitions)
        self._link_alerts(results)
        undecided = self._sequencer.first_undecided_window
        for window in self._sequencer.take_raw_windows():
            # An alert fires at a window's end, but is decided only when the window's SCADA row has
            # come. Samples take much memory, so they wait for that only if an alert is near.
            is_undecided = undecided is not None and undecided < window.start
            self._search(window, results, may_fire=is_undecided and _is_alert_near(statuses()))
            self._link_alerts(results)
        self.held.tidy(state.head, state.head if undecided is None else undecided)

    def request(self, results: Results) -> None:
        if self._sequencer.frames_head and self._sequencer.is_recording:
            self._publish(self._cover(self._sequencer.frames_head, "request"), results)

    def _search(self, window: Window, results: Results, *, may_fire: bool) -> None:
        state = self._state
        clips = list(filter(None, (Clip.of(n, window.start, t) for n, t in window.traces.items())))
        top = self._of_top(clips)
        events: list[tuple[int, Reason]]
        events = [(time, "peak") for time in state.peaks.events(window.start, top)]
        for clip in (clip for clip in clips if clip.channel == self._sequencer.stop_signal):
            earlier = list(self.held.between(clip.start - MINUTE, clip.start, clip.channel))
            events += [(time, "stop") for time in sudden_stops(clip, earlier)]
        begun = []
        for time, reason in sorted(events):
            recording = self._cover(time, reason, window.end)
            if not recording.channels and recording.id not in begun:
                recording.amplitude = self._amplitude(_cut(top, time - BEFORE, time + MINUTE))
                self._drop_in_storm(recording, results)
            begun.append(recording.id)
        for recording in state.recordings:
            new = _cut(clips, recording.start, recording.end)
            if recording.id in begun or new:
                self._publish(recording, results, new, with_held=recording.id in begun)
        if may_fire:
            span = window.start - BEFORE, window.start + self._after
            for clip in [*self.held.between(*span), *_cut(clips, *span)]:
                self.held.keep(clip, window.start)
        for clip in clips:
            self.held.keep_tail(clip)
        state.head = max(state.head, window.end)

    def _cover(self, time: int, reason: Reason, found_by: int = 0) -> Recording:
        """The recording of an event: one that is under way, or else a new one.

        Alerts and requests come at no fixed place among the windows. They are kept apart from
        what is found in the samples, whose ids would otherwise depend on that place.
        """
        recordings, time = self._state.recordings, time // SECOND * SECOND
        for recording in recordings:
            is_alike = bool(recording.found_by) if found_by else recording.reason == reason
            # A stop becomes certain only after the peak that follows it.
            is_within = recording.start + BEFORE - STOP_DELAY <= time < recording.end
            if is_alike and is_within and time + self._after <= recording.start + _LONGEST:
                recording.end = max(recording.end, time + self._after)
                # A stop explains the peak that comes with it.
                recording.reason = "stop" if reason == "stop" else recording.reason
                return recording
        name = f"{to_datetime(time):%Y%m%dT%H%M%SZ}" + ("" if found_by else f"-{reason}")
        recordings.append(Recording(name, time - BEFORE, time + self._after, reason, found_by))
        del recordings[:-_MOST_REMEMBERED]
        return recordings[-1]

    def _drop_in_storm(self, new: Recording, results: Results) -> None:
        larger = sum(
            0 < new.start - other.start <= DAY and other.amplitude >= new.amplitude
            for other in self._state.recordings
            if other.found_by
        )
        if larger >= _MOST_LARGER_IN_A_DAY:
            self._state.recordings.remove(new)
            new.dropped = "storm"
            results.recordings.append((new, []))

    def _note_alerts(self, transitions: Iterable[Transition]) -> None:
        state = self._state
        for transition in transitions:
            alert = transition.alert
            is_of_tower = alert.component == _COMPONENT and alert.kind not in UNWATCHED_KINDS
            is_linked = any(alert.id in recording.alerts for recording in state.recordings)
            if transition.change == "firing" and is_of_tower and not is_linked:
                state.alerts[alert.id] = transition.time
        state.alerts = dict(list(state.alerts.items())[-_MOST_REMEMBERED:])

    def _link_alerts(self, results: Results) -> None:
        """Each gets the largest event of the window that made it fire, or its own recording."""
        state = self._state
        for alert, time in list(state.alerts.items()):
            if time > state.head:
                continue
            del state.alerts[alert]
            found = [r for r in state.recordings if 0 < r.found_by <= time < r.end + WINDOW]
            recording = max(found, key=lambda each: each.amplitude, default=None)
            if recording is None:
                is_held = self.held.has_alert_time(time)
                recording = self._cover(time if is_held else state.head, "alert")
            recording.alerts.append(alert)
            self._publish(recording, results, with_held=not found)

    def _publish(
        self,
        recording: Recording,
        results: Results,
        new: Sequence[Clip] = (),
        *,
        with_held: bool = True,
    ) -> None:
        held = list(self.held.between(recording.start, recording.end)) if with_held else []
        clips = [*held, *new]
        recording.channels |= {clip.channel: clip.rate_hz for clip in clips}
        recording.left_out = self._sequencer.unrecorded_channels
        recording.recorded_until = max([recording.recorded_until, *(clip.end for clip in clips)])
        recording.amplitude = max(recording.amplitude, self._amplitude(held), self._amplitude(new))
        results.recordings.append((deepcopy(recording), clips))

    def _amplitude(self, clips: Iterable[Clip]) -> float:
        swings = dict.fromkeys(self._top, 0.0)
        for clip in self._of_top(clips):
            swings[clip.channel] = max(swings[clip.channel], held_swing(clip))
        return horizontal(swings.values())

    def _of_top(self, clips: Iterable[Clip]) -> list[Clip]:
        """With NaN for the logger's flags, which are recorded but are no motion."""
        found = []
        for clip in (clip for clip in clips if clip.channel in self._top):
            flagged = is_flag(clip.samples, clip.channel, self._settings)
            found.append(replace(clip, samples=np.where(flagged, np.nan, clip.samples)))
        return found


def _is_alert_near(statuses: Iterable[Status]) -> bool:
    nearness = (status.nearness for status in statuses if status.component == _COMPONENT)
    return any(each.ratio >= _NEAR for each in nearness if each)


def _cut(clips: Iterable[Clip], start: int, end: int) -> list[Clip]:
    return list(filter(None, (clip.between(start, end) for clip in clips if start < clip.end)))
