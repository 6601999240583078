"""`turbinewatch recordings`: the raw samples that a running service keeps around events."""

from pathlib import Path
from typing import Annotated

import typer

from turbinewatch.cli.commands import Commands
from turbinewatch.cli.options import Turbine
from turbinewatch.cli.remote import Remote
from turbinewatch.errors import InputError

app = Commands(help="List, request and download raw samples around events.", no_args_is_help=True)


@app.command("list")
def list_recordings(
    remote: Remote,
    turbine: Turbine,
    dropped: Annotated[bool, typer.Option("--dropped", help="Those that were dropped.")] = False,
) -> None:
    """List a turbine's recordings, newest first."""
    found = remote.call("GET", "turbines", turbine, "recordings", params={"dropped": dropped})
    for each in found:
        why = f"  dropped: {each['dropped']}" if each["dropped"] else ""
        print(f"{each['id']:24}  {each['reason']:7}  {each['amplitude']:g} m/s²{why}")
    if not found:
        print("there are none")


@app.command()
def start(remote: Remote, turbine: Turbine) -> None:
    """Record from a minute before the newest frame."""
    remote.call("POST", "turbines", turbine, "recordings")
    print(f"recording {turbine}; the samples appear as each ten-minute window closes")


@app.command()
def download(
    remote: Remote,
    turbine: Turbine,
    recording: Annotated[str, typer.Argument(metavar="ID", help="As `list` gives it.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
) -> None:
    """Save every channel of a recording, at the full rate."""
    content = remote.request("GET", "turbines", turbine, "recordings", f"{recording}.csv").content
    try:
        out.write_bytes(content)
    except OSError as error:
        raise InputError(f"{out}: {error.strerror}") from None
    print(f"wrote {out}")
