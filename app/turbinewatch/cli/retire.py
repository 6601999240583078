"""`turbinewatch retire`."""

from typing import Annotated

import typer

from turbinewatch.cli.options import DEFAULT_URL, ConfigPath, Url
from turbinewatch.cli.remote import Remote


def retire(
    turbine: Annotated[str, typer.Argument(metavar="TURBINE", help="The turbine's name.")],
    url: Url = DEFAULT_URL,
    config: ConfigPath = None,
) -> None:
    """Take a turbine out of the fleet, the peers and the metrics. Its archive stays."""
    is_done = Remote(url, config).call("DELETE", "turbines", turbine)["retired"]
    print(f"retired {turbine}" if is_done else f"{turbine} will be retired after its backlog")
