"""A notification as each kind of receiver wants it."""

import html
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config
from turbinewatch.store.outbox import Notification
from turbinewatch.times import SECOND, format_time, parse_time

_SLACK_HEADER, _SLACK_SECTION = 150, 3000
# Four such lines stay under Teams' 28 KB, even at six bytes a character.
_TEAMS_TEXT = 1000
_TEAMS_COLOURS = {
    "critical": "Attention",
    "warning": "Warning",
    "info": "Accent",
    "resolved": "Good",
}
_MOST_TURBINES_NAMED = 50


@dataclass(frozen=True)
class ChatMessage:
    headline: str
    # The first is the summary.
    lines: list[str]
    link: str
    link_text: str
    # A severity, or `resolved`.
    state: str


def link_to(alert: Alert, base_url: str) -> str:
    return f"{base_url.rstrip('/')}/#/alerts/{alert.id}"


def standard(note: Notification, link: str) -> dict[str, Any]:
    transition = note.transition
    body = {
        "type": f"alert.{transition.change}",
        "timestamp": format_time(transition.time),
        "data": transition.alert,
        "url": link,
    }
    return body | {"historical": True} if note.historical else body


def chat_message(note: Notification, link: str) -> ChatMessage:
    alert = note.transition.alert
    headline = (
        f"{_opening(note)}: {alert.turbine} {alert.component.replace('_', ' ')}, {alert.kind}"
    )
    return ChatMessage(headline, _lines(alert), link, "Open the alert", _state(alert))


def group_message(notes: Sequence[Notification], base_url: str, config: Config) -> ChatMessage:
    """For the same change on several turbines of one group."""
    alert = notes[0].transition.alert
    names = sorted({note.transition.alert.turbine for note in notes})
    listed = ", ".join(names[:_MOST_TURBINES_NAMED])
    if len(names) > _MOST_TURBINES_NAMED:
        listed += f" and {len(names) - _MOST_TURBINES_NAMED} more"
    group = config.group_of(alert.turbine)
    headline = f"{_opening(notes[0])}: {len(names)} turbines of the group {group}, {alert.kind}"
    summary, *facts = _lines(alert)
    lines = [f"{listed}: {summary}", *(fact for fact in facts if fact.startswith(("Check", "Why")))]
    link = f"{base_url.rstrip('/')}/#/alerts"
    return ChatMessage(headline, lines, link, "Open the alerts", _state(alert))


def slack(message: ChatMessage) -> dict[str, Any]:
    anchor = f"<{_for_slack(message.link, _SLACK_SECTION - 20)}|{message.link_text}>"
    return {
        "text": _for_slack(f"{message.headline}: {message.lines[0]}", _SLACK_SECTION),
        "mrkdwn": False,
        # Plain text blocks are not parsed, so nothing in a name can mention or link.
        "blocks": [
            {"type": "header", "text": _plain(message.headline, _SLACK_HEADER)},
            {"type": "section", "text": _plain("\n".join(message.lines), _SLACK_SECTION)},
            {"type": "section", "text": {"type": "mrkdwn", "text": anchor}},
        ],
    }


def teams(message: ChatMessage) -> dict[str, Any]:
    colour = _TEAMS_COLOURS[message.state]
    headline = _text_run(message.headline, weight="Bolder", size="Medium", color=colour)
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [headline, *map(_text_run, message.lines)],
        "actions": [{"type": "Action.OpenUrl", "title": message.link_text, "url": message.link}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def alertmanager(note: Notification, link: str, config: Config, now: float) -> list[dict[str, Any]]:
    """Labels are an alert's identity there, so an escalation ends one and starts another."""
    alert, before = note.transition.alert, note.transition.escalated_from
    posted = [alertmanager_alert(alert, link, config, now, ended=alert.status == "resolved")]
    if before:
        posted.insert(0, alertmanager_alert(alert, link, config, now, ended=True))
        posted[0]["labels"]["severity"] = before
    return posted


def alertmanager_alert(
    alert: Alert, link: str, config: Config, now: float, *, ended: bool = False
) -> dict[str, Any]:
    # Alertmanager compares both times with its own clock, which data time may be ahead of.
    just_past = int(now - 1) * SECOND
    posted = {
        "labels": {
            "alertname": f"Turbine{alert.kind.title()}",
            "turbine": alert.turbine,
            "group": config.group_of(alert.turbine),
            "kind": alert.kind,
            "component": alert.component,
            "severity": alert.severity,
            "alert_id": alert.id,
        },
        "annotations": {"summary": alert.summary}
        | {name.lower(): value for name, value in _facts(alert)},
        "startsAt": format_time(min(parse_time(alert.started_at), just_past)),
        "generatorURL": link,
    }
    return posted | {"endsAt": format_time(just_past)} if ended else posted


def _state(alert: Alert) -> str:
    return "resolved" if alert.status == "resolved" else alert.severity


def _opening(note: Notification) -> str:
    transition, alert = note.transition, note.transition.alert
    state = {"resolved": "Resolved", "escalated": f"Now {alert.severity}"}.get(
        transition.change, alert.severity.title()
    )
    return f"From old data. {state}" if note.historical else state


def _facts(alert: Alert) -> list[tuple[str, str]]:
    if alert.status == "resolved":
        facts = [("Resolved", alert.resolved_at), ("Why", alert.evidence.get("resolved_because"))]
    else:
        facts = [("Since", alert.evidence.get("since")), ("Check", alert.evidence.get("check"))]
    return [(name, str(value)) for name, value in facts if value]


def _lines(alert: Alert) -> list[str]:
    return [alert.summary, *(f"{name}: {value}" for name, value in _facts(alert))]


def _for_slack(text: str, longest: int) -> str:
    """Escaped, and cut to length between entities."""
    return re.sub(r"&[a-z]*\Z", "", html.escape(text, quote=False)[:longest])


def _plain(text: str, longest: int) -> dict[str, Any]:
    return {"type": "plain_text", "text": _for_slack(text, longest), "emoji": False}


def _text_run(text: str, **style: str) -> dict[str, Any]:
    """Unlike a TextBlock, a TextRun is never read as Markdown."""
    run = {"type": "TextRun", "text": text[:_TEAMS_TEXT], **style}
    return {"type": "RichTextBlock", "inlines": [run]}
