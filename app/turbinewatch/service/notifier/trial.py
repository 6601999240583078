"""The message that tests a receiver."""

import secrets
import time

from turbinewatch.alerting.alert import Alert, Transition
from turbinewatch.store.outbox import Notification
from turbinewatch.times import SECOND, format_time


def trial_notification(receiver: str) -> Notification:
    now = int(time.time())
    alert = Alert(
        id=f"test-{secrets.token_hex(6)}",
        turbine="TEST",
        kind="silence",
        component="gateway",
        severity="info",
        status="firing",
        started_at=format_time(now * SECOND),
        resolved_at=None,
        summary="This is a test message from turbinewatch. Nothing is wrong.",
        evidence={"test": True},
    )
    alert = alert.with_entry(alert.started_at, "fired")
    return Notification(receiver, Transition("firing", now * SECOND, alert), False, now)
