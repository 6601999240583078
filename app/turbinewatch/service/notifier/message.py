"""What a notification says to a person, in chat or by email."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo

from turbinewatch.alerting.alert import UNWATCHED_KINDS, Alert
from turbinewatch.config import Config
from turbinewatch.config.source import find_zone
from turbinewatch.names import list_some
from turbinewatch.store.outbox import Notification
from turbinewatch.times import format_time, parse_time, to_datetime

_MOST_TURBINES_NAMED = 50
_MOST_SUMMARIES = 3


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
    zone = _zone(alert.turbine, config)
    lines = [alert.summary, *(f"{name}: {words}" for name, words in _facts(alert, zone).items())]
    for folded in note.events:
        when = _moment(format_time(folded.first.time), zone)
        lines.append(f"Status message, {when}: {folded.words}")
    return ChatMessage(headline, lines, link, "Open the alert", _state(alert))


def group_message(notes: Sequence[Notification], base_url: str, config: Config) -> ChatMessage:
    """For the same change on several turbines of one group. Each cause has lines of its own."""
    alerts = sorted((note.transition.alert for note in notes), key=lambda alert: alert.turbine)
    by_cause: defaultdict[str, list[Alert]] = defaultdict(list)
    for alert in alerts:
        by_cause[_last_line(alert)].append(alert)
    lines = []
    for last_line, alike in by_cause.items():
        lines += [*_summaries(alike), last_line]
    total, group = len({alert.turbine for alert in alerts}), config.group_of(alerts[0].turbine)
    headline = f"{_opening(notes[0])}: {total} turbines of the group {group}, {_kind(alerts[0])}"
    link, state = f"{base_url.rstrip('/')}/#/alerts", _state(alerts[0])
    return ChatMessage(headline, list(filter(None, lines)), link, "Open the alerts", state)


def _last_line(alert: Alert) -> str:
    facts = _facts(alert, UTC)
    return next((f"{name}: {facts[name]}" for name in ("Check", "Why") if name in facts), "")


def _summaries(alerts: list[Alert]) -> list[str]:
    """Turbines share a line only if their summaries match, as times and channels may differ."""
    turbines: defaultdict[str, list[str]] = defaultdict(list)
    for alert in alerts:
        turbines[alert.summary].append(alert.turbine)
    summaries = sorted(turbines, key=lambda summary: -len(turbines[summary]))
    lines = [f"{_listed(turbines[each])}: {each}" for each in summaries[:_MOST_SUMMARIES]]
    if others := sorted(name for each in summaries[_MOST_SUMMARIES:] for name in turbines[each]):
        lines.append(f"Also: {_listed(others)}")
    return lines


def _listed(turbines: list[str]) -> str:
    return list_some(list(dict.fromkeys(turbines)), _MOST_TURBINES_NAMED)


def _state(alert: Alert) -> str:
    """An alert that ends as `unwatched` is not shown as resolved: the fault may remain."""
    if alert.resolution == "unwatched":
        return "info"
    return "resolved" if alert.status == "resolved" else alert.severity


def _kind(alert: Alert) -> str:
    """A reader could take "silence" for a mute."""
    return "no data" if alert.kind == "silence" else alert.kind


def _opening(note: Notification) -> str:
    transition, alert = note.transition, note.transition.alert
    ended = "No longer watched" if alert.resolution == "unwatched" else "Resolved"
    # Each limit counts by itself, so a second one may be on the same signal.
    further = "rule" if alert.kind == "limit" else "signal"
    state = {
        "resolved": ended,
        "escalated": f"Now {alert.severity}",
        "spread": f"{alert.severity.title()}, on a further {further}",
    }.get(transition.change, alert.severity.title())
    return f"From old data. {state}" if note.historical else state


def _facts(alert: Alert, zone: tzinfo) -> dict[str, str]:
    """In the order in which a technician needs them."""
    evidence, tags = alert.evidence, alert.evidence.get("tags", ())
    tagged = {"Tags" if len(tags) > 1 else "Tag": ", ".join(tags)}
    if alert.resolved_at:
        why = evidence.get("resolved_because")
        if why and alert.resolution == "unwatched" and alert.kind not in UNWATCHED_KINDS:
            why += ". The fault may still be there."
        facts = {"Resolved": _moment(alert.resolved_at, zone), "Why": why, **tagged}
    else:
        onset = evidence.get("spread_since") or evidence.get("since") or alert.started_at
        since = _moment(onset, zone)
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
