"""What a notification says to a person, in chat or by email."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from turbinewatch.alerting.alert import Alert
from turbinewatch.config import Config
from turbinewatch.config.source import find_zone
from turbinewatch.store.outbox import Notification
from turbinewatch.times import parse_time, to_datetime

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


def chat_message(note: Notification, link: str, config: Config) -> ChatMessage:
    alert = note.transition.alert
    component = alert.component.replace("_", " ")
    headline = f"{_opening(note)}: {alert.turbine} {component}, {_kind(alert)}"
    facts = _facts(alert, _zone(alert.turbine, config))
    lines = [alert.summary, *(f"{name}: {words}" for name, words in facts.items())]
    return ChatMessage(headline, lines, link, "Open the alert", _state(alert))


def group_message(notes: Sequence[Notification], base_url: str, config: Config) -> ChatMessage:
    """For the same change on several turbines of one group."""
    alert = notes[0].transition.alert
    names = sorted({note.transition.alert.turbine for note in notes})
    listed = ", ".join(names[:_MOST_TURBINES_NAMED])
    if len(names) > _MOST_TURBINES_NAMED:
        listed += f" and {len(names) - _MOST_TURBINES_NAMED} more"
    group = config.group_of(alert.turbine)
    headline = f"{_opening(notes[0])}: {len(names)} turbines of the group {group}, {_kind(alert)}"
    facts = _facts(alert, UTC)
    shared = (f"{name}: {facts[name]}" for name in ("Check", "Why") if name in facts)
    link = f"{base_url.rstrip('/')}/#/alerts"
    lines = [f"{listed}: {alert.summary}", *shared]
    return ChatMessage(headline, lines, link, "Open the alerts", _state(alert))


def _state(alert: Alert) -> str:
    return "resolved" if alert.status == "resolved" else alert.severity


def _kind(alert: Alert) -> str:
    """A reader could take "silence" for a mute."""
    return "no data" if alert.kind == "silence" else alert.kind


def _opening(note: Notification) -> str:
    transition, alert = note.transition, note.transition.alert
    state = {"resolved": "Resolved", "escalated": f"Now {alert.severity}"}.get(
        transition.change, alert.severity.title()
    )
    return f"From old data. {state}" if note.historical else state


def _facts(alert: Alert, zone: tzinfo) -> dict[str, str]:
    """In the order in which a technician needs them."""
    evidence, tags = alert.evidence, alert.evidence.get("tags", ())
    tagged = {"Tags" if len(tags) > 1 else "Tag": ", ".join(tags)}
    if alert.resolved_at:
        why = evidence.get("resolved_because")
        facts = {"Resolved": _moment(alert.resolved_at, zone), "Why": why, **tagged}
    else:
        since = _moment(evidence.get("since") or alert.started_at, zone)
        if "trend" in evidence:
            since += f"; {evidence['trend']} over the last {evidence['trend_over']}"
        peers, check = evidence.get("peers_in_words"), evidence.get("check")
        facts = {"Since": since, "Peers": peers, **tagged, "Check": check}
    return {name: str(words) for name, words in facts.items() if words}


def _zone(turbine: str, config: Config) -> tzinfo:
    name = config.service.timezone or config.settings(turbine).source.timezone
    return (name and find_zone(name)) or UTC


def _moment(time: str, zone: tzinfo) -> str:
    return f"{to_datetime(parse_time(time)).astimezone(zone):%Y-%m-%d %H:%M %Z}"
