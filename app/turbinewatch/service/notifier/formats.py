"""A notification as each kind of receiver wants it."""

import html
import re
from typing import Any

from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config
from turbinewatch.service.notifier.message import ChatMessage
from turbinewatch.store.outbox import Notification
from turbinewatch.times import SECOND, format_time, parse_time

_SLACK_HEADER, _SLACK_SECTION = 150, 3000
# Shared among the lines. It stays under Teams' 28 KB, even at six bytes a character.
_TEAMS_TEXT = 4000
_TEAMS_COLOURS = {
    "critical": "Attention",
    "warning": "Warning",
    "info": "Accent",
    "resolved": "Good",
}


def link_to(alert: Alert, base_url: str) -> str:
    return f"{base_url.rstrip('/')}/#/alerts/{alert.id}"


def standard(note: Notification, link: str) -> dict[str, Any]:
    transition = note.transition
    body: dict[str, Any] = {
        "type": f"alert.{transition.change}",
        "timestamp": format_time(transition.time),
        "data": transition.alert,
        "url": link,
    }
    if note.events:
        body["events"] = [folded.as_plain() for folded in note.events]
    return body | {"historical": True} if note.historical else body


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
    longest = _TEAMS_TEXT // (1 + len(message.lines))
    headline = _text_run(message.headline[:longest], weight="Bolder", size="Medium", color=colour)
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [headline, *(_text_run(line[:longest]) for line in message.lines)],
        "actions": [{"type": "Action.OpenUrl", "title": message.link_text, "url": message.link}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "content": card}
    return {"type": "message", "attachments": [attachment]}


def alertmanager(note: Notification, link: str, config: Config, now: float) -> list[dict[str, Any]]:
    """Labels are an alert's identity there, so an escalation or a spread starts another."""
    alert, before = note.transition.alert, note.transition.before
    posted = [alertmanager_alert(alert, link, config, now, ended=alert.status == "resolved")]
    if before != alert:
        posted.insert(0, alertmanager_alert(before, link, config, now, ended=True))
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
            **({"spread": str(alert.spreads)} if alert.spreads else {}),
        },
        "annotations": _annotations(alert),
        "startsAt": format_time(min(parse_time(alert.started_at), just_past)),
        "generatorURL": link,
    }
    return posted | {"endsAt": format_time(just_past)} if ended else posted


def _annotations(alert: Alert) -> dict[str, str]:
    evidence = alert.evidence
    if alert.status == "resolved":
        found = {"resolved": alert.resolved_at, "why": evidence.get("resolved_because")}
    else:
        found = {name: evidence.get(name) for name in ("since", "trend", "check")}
        found |= {"peers": evidence.get("peers_in_words")}
    found |= {"summary": alert.summary, "tags": ", ".join(evidence.get("tags", ()))}
    return {name: str(value) for name, value in found.items() if value}


def _for_slack(text: str, longest: int) -> str:
    """Escaped, and cut to length between entities."""
    return re.sub(r"&[a-z]*\Z", "", html.escape(text, quote=False)[:longest])


def _plain(text: str, longest: int) -> dict[str, Any]:
    return {"type": "plain_text", "text": _for_slack(text, longest), "emoji": False}


def _text_run(text: str, **style: str) -> dict[str, Any]:
    """Unlike a TextBlock, a TextRun is never read as Markdown."""
    run = {"type": "TextRun", "text": text, **style}
    return {"type": "RichTextBlock", "inlines": [run]}
