"""`turbinewatch alerts ...`: a running service's alerts, and what people do about them."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from turbinewatch.cli.commands import Commands
from turbinewatch.cli.remote import Remote

app = Commands(help="List, show, comment on, assign and close alerts.", no_args_is_help=True)
AlertId = Annotated[str, typer.Argument(metavar="ID", help="As `alerts list` gives it.")]


class Outcome(StrEnum):
    confirmed = "confirmed"
    false_alarm = "false_alarm"
    known = "known"


@app.command("list")
def list_alerts(
    remote: Remote,
    turbine: Annotated[
        str | None, typer.Argument(metavar="[TURBINE]", help="One turbine; by default all.")
    ] = None,
    resolved_too: Annotated[bool, typer.Option("--all", help="Resolved ones too.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Write CSV, for a spreadsheet.")] = False,
) -> None:
    """List the open alerts, the most pressing first; with --all, the newest first."""
    filters = {"turbine": turbine or "", "status": "" if resolved_too else "firing"}
    filters["order"] = "newest" if resolved_too else "attention"
    if as_csv:
        sys.stdout.buffer.write(remote.request("GET", "alerts.csv", params=filters).content)
        return
    for alert in remote.pages("alerts", filters):
        state = alert.get("outcome") or alert["resolution"] or alert["severity"]
        if attention := alert["evidence"].get("attention"):
            state += f", {attention['level']}"
        holder = f" [{alert['assigned_to']}]" if "assigned_to" in alert else ""
        what = f"{alert['turbine']} {state}{holder}: {alert['summary']}"
        print(f"{alert['id']} {alert['started_at']} {what}")


@app.command()
def show(remote: Remote, alert_id: AlertId) -> None:
    """Show an alert with what to check, and its timeline."""
    alert = remote.call("GET", "alerts", alert_id)
    evidence = alert["evidence"]
    state = alert["resolution"] or alert["severity"]
    print(f"{alert['turbine']} {alert['component']}, {alert['kind']}: {state}\n{alert['summary']}")
    facts = {
        "Attention": "attention" in evidence and "{level}. {why}".format(**evidence["attention"]),
        "Since": evidence.get("since"),
        "Trend": evidence.get("trend"),
        "Peers": evidence.get("peers_in_words"),
        "Tags": ", ".join(evidence.get("tags", ())),
        "Check": evidence.get("check"),
        "With": alert.get("assigned_to"),
    }
    print(*(f"{name}: {words}" for name, words in facts.items() if words), "", sep="\n")
    for entry in alert["timeline"]:
        words = entry["evidence"].get("resolved_because") or entry["summary"]
        print(f"{entry['time']} {entry['event']}: {words}")


@app.command()
def comment(
    remote: Remote,
    alert_id: AlertId,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What to say.")],
) -> None:
    """Add to an alert's timeline."""
    alert = remote.call("POST", "alerts", alert_id, "comments", json={"text": text})
    print(f"commented on {alert['turbine']}'s {alert['component']}")


@app.command()
def assign(
    remote: Remote,
    alert_id: AlertId,
    to: Annotated[
        str | None, typer.Argument(metavar="[WHO]", help="Leave it out to say that nobody has it.")
    ] = None,
) -> None:
    """Say who has an alert."""
    method, body = ("POST", {"to": to}) if to else ("DELETE", None)
    alert = remote.call(method, "alerts", alert_id, "assignee", json=body)
    print(f"{alert['turbine']}'s {alert['component']} is with {to or 'nobody'}")


@app.command()
def close(
    remote: Remote,
    alert_id: AlertId,
    outcome: Annotated[
        Outcome, typer.Argument(metavar="OUTCOME", help="confirmed, false_alarm or known.")
    ],
    text: Annotated[str, typer.Option("--text", metavar="TEXT", help="What was found.")] = "",
) -> None:
    """Resolve an alert with a verdict. Another fires only if the trouble clearly grows."""
    body = {"outcome": outcome, "text": text}
    alert = remote.call("POST", "alerts", alert_id, "close", json=body)
    print(f"closed the alert on {alert['turbine']}'s {alert['component']} as {outcome}")
