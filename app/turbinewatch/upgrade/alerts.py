"""Opens an alert of format 1, which Redis, the archive and a replay's files may still hold."""

from dataclasses import replace

from turbinewatch.alerting.alert import Alert, Resolution

# The reasons that such alerts give for their end, where it was not a recovery.
_RESOLUTIONS: dict[str, Resolution] = {
    "repaired": "repaired",
    "the tower was repaired": "repaired",
    "no longer measured": "unwatched",
    "no longer watched": "unwatched",
    "its model is no longer in use": "unwatched",
    "its monitor had to start afresh": "unwatched",
    # The fault was still there, and went on under another alert.
    "slight and steady": "closed",
    "a warning took its place": "closed",
}


def upgraded_alert(alert: Alert) -> Alert:
    """One without a timeline gets one, which is made from its last summary."""
    if alert.timeline:
        return alert
    alert = alert.with_entry(alert.started_at, "fired")
    if alert.resolved_at is None:
        return alert
    resolution = _RESOLUTIONS.get(alert.evidence.get("resolved_because", ""), "recovered")
    return replace(alert, resolution=resolution).with_entry(alert.resolved_at, "resolved")
