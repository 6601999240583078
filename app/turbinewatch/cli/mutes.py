"""`turbinewatch mutes ...`: holding notifications back during planned work."""

import time
from typing import Annotated, Any

import typer

from turbinewatch.cli.commands import Commands
from turbinewatch.cli.remote import Remote
from turbinewatch.errors import InputError
from turbinewatch.times import SECOND, format_time, parse_duration, parse_time

app = Commands(help="Hold notifications back during planned work.", no_args_is_help=True)


@app.command()
def add(
    remote: Remote,
    turbines: Annotated[
        list[str], typer.Argument(metavar="TURBINE...", help="Names, or patterns such as 'T0*'.")
    ],
    until: Annotated[str | None, typer.Option(metavar="TIME", help="When it ends.")] = None,
    duration: Annotated[
        str | None, typer.Option("--for", metavar="DURATION", help="Or how long it lasts: 8h.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it begins; by default now.")
    ] = None,
    component: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this one. It can be repeated.")
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What is being done.")] = "",
) -> None:
    """Mute turbines. When it ends, what is still open is announced once."""
    if (until is None) == (duration is None):
        raise InputError("give either --until or --for")
    if duration is not None:
        start = parse_time(since, assume_utc=True) if since else int(time.time()) * SECOND
        until = format_time(start + parse_duration(duration))
    body = {"turbines": turbines, "components": component, "reason": reason}
    span = {"since": since, "until": until}
    print(_line(remote.call("POST", "mutes", json=body | span)))


@app.command("list")
def list_mutes(remote: Remote) -> None:
    """List the mutes that are in force or still to come."""
    for mute in remote.call("GET", "mutes"):
        print(_line(mute))


@app.command()
def end(
    remote: Remote,
    mute_id: Annotated[str, typer.Argument(metavar="ID", help="As `mutes list` gives it.")],
) -> None:
    """End a mute now, or call it off."""
    print(f"ended {_line(remote.call('DELETE', 'mutes', mute_id))}")


def _line(mute: dict[str, Any]) -> str:
    what = f"{', '.join(mute['turbines'])} ({', '.join(mute['components'] or ['all components'])})"
    line = f"{mute['id']} {what} from {mute['since']} until {mute['until']}, by {mute['by']}"
    if mute["reason"]:
        line += f": {mute['reason']}"
    if mute["unmatched"]:
        line += f" (nothing in the fleet matches {', '.join(mute['unmatched'])})"
    return line
