"""Adds status messages to a notification, without letting a slow archive hold it up."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from turbinewatch.alerting.nearby_messages import nearby_messages
from turbinewatch.archive.storage import ArchiveError
from turbinewatch.status_messages import Folded
from turbinewatch.store.database import Database
from turbinewatch.store.history import History
from turbinewatch.store.outbox import Notification
from turbinewatch.times import format_time

_MOST_TOLD = 5
_PATIENCE_S = 2.0


class MessageLookup:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._thread = ThreadPoolExecutor(1, "messages")
        self._last: Future[list[Folded]] | None = None

    def added_to(self, note: Notification) -> Notification:
        alert = note.transition.alert
        if alert.resolved_at or (self._last and not self._last.done()):
            return note
        if onset := alert.evidence.get("spread_since"):
            # The alert itself may be months old.
            told_at = format_time(note.transition.time)
            alert = replace(alert, started_at=told_at, evidence={"since": onset})

        def look_up() -> list[Folded]:
            history = History(self._database, alert.turbine)
            return nearby_messages(alert, history.messages, _MOST_TOLD)

        self._last = self._thread.submit(look_up)
        try:
            return replace(note, events=self._last.result(_PATIENCE_S))
        except (ArchiveError, TimeoutError):
            return note
