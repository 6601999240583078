"""`turbinewatch revert` and `turbinewatch rewind`."""

from typing import Annotated

import typer

from turbinewatch.cli.options import DEFAULT_URL, ConfigPath, Url
from turbinewatch.cli.remote import Remote

_Name = Annotated[str, typer.Argument(metavar="TURBINE", help="The turbine's name.")]


def revert(
    turbine: _Name,
    since: Annotated[str, typer.Option(metavar="TIME", help="The first time to put back.")],
    until: Annotated[str, typer.Option(metavar="TIME", help="Put back times before this one.")],
    url: Url = DEFAULT_URL,
    config: ConfigPath = None,
) -> None:
    """Undo corrections: put back the SCADA values that were first stored."""
    body = {"since": since, "until": until}
    rows = Remote(url, config).call("POST", "turbines", turbine, "revert", json=body)["rows"]
    print(f"putting back {rows:,} rows of {turbine}" if rows else "there is nothing to put back")


def rewind(
    turbine: _Name,
    to: Annotated[str, typer.Option(metavar="TIME", help="Where the wrong stamps begin.")],
    url: Url = DEFAULT_URL,
    config: ConfigPath = None,
) -> None:
    """Set a turbine's time back after its clock ran ahead, and drop the wrong stretch."""
    done = Remote(url, config).call("POST", "turbines", turbine, "rewind", json={"to": to})
    print(f"setting {turbine} back: {done['rows']:,} rows from {done['to']} on are withdrawn")
