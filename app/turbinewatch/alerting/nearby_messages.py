"""The unusual status messages around an alert's onset.

They are looked up whenever the alert is shown, since a log often comes later than the rows.
"""

from collections.abc import Callable

from turbinewatch.alerting.alert import Alert
from turbinewatch.status_messages import USUAL_OVER, Folded, StatusMessage, fold, routine_kinds
from turbinewatch.times import DAY, parse_time

_BEFORE_ONSET, _AFTER_FIRING = 3 * DAY, DAY
_MOST_SHOWN = 8


def nearby_messages(
    alert: Alert, read: Callable[[int, int], list[StatusMessage]], most: int = _MOST_SHOWN
) -> list[Folded]:
    """In time order. `read` gives the turbine's messages between two times."""
    fired = parse_time(alert.started_at)
    onset = parse_time(alert.evidence.get("since") or alert.started_at)
    log = read(max(0, onset - USUAL_OVER), fired + _AFTER_FIRING)
    # A message that began with the fault is not routine, however often it has come since.
    before = [message for message in log if message.time < onset]
    routine = routine_kinds(before if log and log[0].time < onset - DAY else log)
    near = [m for m in log if m.time >= onset - _BEFORE_ONSET and m.kind not in routine]
    known = {message.kind for message in log if message.time < onset - _BEFORE_ONSET}

    def rank(folded: Folded) -> tuple[bool, int]:
        """Those that are new come first, and then the nearest to the onset or the firing."""
        first = folded.first
        return first.kind in known, min(abs(first.time - onset), abs(first.time - fired))

    return sorted(sorted(fold(near), key=rank)[:most], key=lambda folded: folded.first.identity)
