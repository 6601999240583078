"""Which receivers hear of a change in an alert."""

from dataclasses import replace

from turbinewatch.alerting.alert import SEVERITY_RANK, Alert, Transition
from turbinewatch.config import Config
from turbinewatch.config.webhooks import Webhook
from turbinewatch.store import alerts, outbox
from turbinewatch.store.shards import Changes
from turbinewatch.times import DAY, SECOND


def is_historical(data_time: int, now: float, usual_lag: int) -> bool:
    return now * SECOND - data_time > usual_lag + DAY


def takes_historical(webhook: Webhook) -> bool:
    return webhook.format == "standard" if webhook.historical is None else webhook.historical


def matches(webhook: Webhook, alert: Alert, config: Config) -> bool:
    return (
        SEVERITY_RANK[alert.severity] >= SEVERITY_RANK[webhook.min_severity]
        and (webhook.kinds is None or alert.kind in webhook.kinds)
        and (webhook.groups is None or config.group_of(alert.turbine) in webhook.groups)
    )


def announce(
    changes: Changes,
    config: Config,
    transition: Transition,
    live_alerts: list[str],
    now: float,
    usual_lag: int = 0,
) -> None:
    """Store a transition and queue its notifications. Keeps `live_alerts` up to date."""
    alert = transition.alert
    # Silence is raised by the wall clock, so it is current however old the turbine's data is.
    historical = alert.kind != "silence" and is_historical(transition.time, now, usual_lag)
    was_live = alert.id in live_alerts
    if transition.change == "resolved":
        live_alerts[:] = [other for other in live_alerts if other != alert.id]
    elif not historical and not was_live:
        live_alerts.append(alert.id)
    alerts.write(changes, transition, live=was_live or not historical)
    if transition.change != "updated":
        changes.count(f"transitions|{transition.change}", 1)
    for receiver, webhook in config.webhooks.items():
        sent = transition
        if not takes_historical(webhook) and not was_live:
            # People hear of an old alert only once it proves to be still open now.
            if historical or transition.change == "resolved":
                continue
            sent = replace(transition, change="firing", escalated_from=None, spread_from=None)
        if sent.change == "spread" and alert.timeline[-1].is_minor:
            sent = sent if webhook.min_severity == "info" else replace(sent, change="updated")
        if sent.change != "updated" and matches(webhook, alert, config):
            outbox.enqueue(changes, outbox.Notification(receiver, sent, historical, now))
