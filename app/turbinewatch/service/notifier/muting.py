"""Which messages a mute holds back, and the one message that they become when it ends."""

from collections.abc import Iterable
from dataclasses import replace

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert
from turbinewatch.config.webhooks import Webhook
from turbinewatch.store.mutes import Mute
from turbinewatch.store.outbox import Notification
from turbinewatch.times import SECOND


def muted_until(note: Notification, mutes: Iterable[Mute], now: float) -> float:
    """The end of the last mute that holds this message or has held it; 0 if there is none."""
    ends = (
        mute.until / SECOND
        for mute in mutes
        if mute.since / SECOND <= now and mute.until / SECOND > note.queued_at
        if mute.covers(note.transition.alert)
    )
    return max(ends, default=0.0)


def after_mute(
    held: list[Notification], webhook: Webhook, latest: Alert | None, ended_at: float
) -> Notification | None:
    """How the alert stands now. None if it came and went without the receiver hearing of it."""
    first, last = held[0].transition, held[-1].transition
    before = first.escalated_from
    has_heard = first.change == "resolved" or (
        before is not None and SEVERITY_RANK[before] >= SEVERITY_RANK[webhook.min_severity]
    )
    if last.change == "resolved" and not has_heard:
        return None
    # The receiver must be able to match it with the alert as it last heard of it.
    sent = replace(last, escalated_from=before if has_heard else None)
    if last.change != "resolved":
        sent = replace(sent, change="escalated" if has_heard else "firing")
        if latest and (latest.status, latest.severity) == ("firing", last.alert.severity):
            sent = replace(sent, alert=latest)
    return replace(held[-1], transition=sent, queued_at=ended_at)
