"""The commands for one turbine of a running service: its repairs, its data, its retirement."""

from typing import Annotated

import typer

from turbinewatch.cli.options import Turbine
from turbinewatch.cli.remote import Remote


def repair(
    remote: Remote,
    turbine: Turbine,
    component: Annotated[
        str, typer.Argument(metavar="COMPONENT", help="Such as gearbox, generator or tower.")
    ],
    time: Annotated[
        str | None,
        typer.Option(
            "--time", metavar="TIME", help="When it was done; by default, the newest data's time."
        ),
    ] = None,
    note: Annotated[str, typer.Option(metavar="TEXT", help="What was done.")] = "",
) -> None:
    """Record a repair: alerts that began before it end, and it learns a new baseline."""
    body = {"component": component, "time": time, "note": note}
    recorded = remote.call("POST", "turbines", turbine, "repairs", json=body)
    print(f"recorded a repair of {turbine}'s {component} at {recorded['time']}: {recorded['id']}")
    for alert in recorded["stays_open"]:
        print(f"alert {alert} began after it, so it stays open and the baseline stays as it is")


def repairs(
    remote: Remote,
    turbine: Turbine,
    withdraw: Annotated[
        str | None, typer.Option(metavar="ID", help="Undo this repair, which was a mistake.")
    ] = None,
) -> None:
    """List a turbine's repairs, or withdraw one."""
    if withdraw is not None:
        gone = remote.call("DELETE", "turbines", turbine, "repairs", withdraw)
        print(f"withdrew the repair of {turbine}'s {gone['component']} at {gone['time']}")
        return
    for each in remote.call("GET", "turbines", turbine, "repairs", params={"withdrawn": True}):
        by = f" by {each['by']}" if each["by"] else ""
        state = f" [withdrawn by {each['withdrawn_by']}]" if "withdrawn_by" in each else ""
        print(f"{each['id']} {each['time']} {each['component']}{by}{state} {each['note']}".strip())


def retire(remote: Remote, turbine: Turbine) -> None:
    """Take a turbine out of the fleet, the peers and the metrics. Its archive stays."""
    is_done = remote.call("DELETE", "turbines", turbine)["retired"]
    print(f"retired {turbine}" if is_done else f"{turbine} will be retired after its backlog")


def revert(
    remote: Remote,
    turbine: Turbine,
    since: Annotated[str, typer.Option(metavar="TIME", help="The first time to put back.")],
    until: Annotated[str, typer.Option(metavar="TIME", help="Put back times before this one.")],
) -> None:
    """Undo corrections: put back the SCADA values that were first stored."""
    body = {"since": since, "until": until}
    rows = remote.call("POST", "turbines", turbine, "revert", json=body)["rows"]
    print(f"putting back {rows:,} rows of {turbine}" if rows else "there is nothing to put back")


def rewind(
    remote: Remote,
    turbine: Turbine,
    to: Annotated[str, typer.Option(metavar="TIME", help="Where the wrong stamps begin.")],
    force: Annotated[bool, typer.Option("--force", help="Even if it is over a week.")] = False,
) -> None:
    """Set a turbine's time back after its clock ran ahead, and drop the wrong stretch."""
    done = remote.call("POST", "turbines", turbine, "rewind", json={"to": to, "force": force})
    print(f"withdrawing all of {turbine}'s data from {done['to']} on: {done['rows']:,} SCADA rows")
    if done["rows"]:
        print("if that was a mistake, `turbinewatch revert` puts those rows back")
