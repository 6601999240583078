"""Arguments that several commands share."""

from collections.abc import Sized
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from turbinewatch.errors import InputError
from turbinewatch.times import parse_time

if TYPE_CHECKING:
    from turbinewatch.config import Config
    from turbinewatch.sources.files import FileSet
    from turbinewatch.sources.logbook import LogEntry

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Data files, folders or globs.")
]
ConfigPath = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", envvar="TURBINEWATCH_CONFIG", help="The fleet.toml to use."
    ),
]
TurbineName = Annotated[
    str | None,
    typer.Option("--turbine", metavar="NAME", help="The turbine of files with no turbine column."),
]
Start = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="When the recording began, if its time column counts seconds from 0."
    ),
]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Use data from this time on.")]
Until = Annotated[str | None, typer.Option(metavar="TIME", help="Use data before this time.")]
Url = Annotated[
    str,
    typer.Option("--url", metavar="URL", envvar="TURBINEWATCH_URL", help="The service's address."),
]
Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Where to listen. Any but loopback needs tokens.")
]
DEFAULT_URL = "http://127.0.0.1:8000"
Models = Annotated[Path | None, typer.Option(metavar="DIR", help="The models that fit wrote.")]
Maintenance = Annotated[
    list[Path] | None,
    typer.Option(metavar="LOG", help="A log of repairs; may be given more than once."),
]
DataDir = Annotated[
    Path,
    typer.Option(metavar="DIR", envvar="TURBINEWATCH_DATA_DIR", help="The embedded Redis's files."),
]
DEFAULT_DATA_DIR = Path("turbinewatch-data")
Redis = Annotated[
    str | None,
    typer.Option(metavar="URL", envvar="TURBINEWATCH_REDIS", help="Use this Redis or cluster."),
]
Archive = Annotated[
    str | None,
    typer.Option(
        metavar="DIR|s3://BUCKET/PREFIX",
        envvar="TURBINEWATCH_ARCHIVE",
        help="Where old history is kept. With the embedded Redis, by default in --data-dir.",
    ),
]


def time_option(flag: str, text: str | None) -> int | None:
    try:
        return None if text is None else parse_time(text, assume_utc=True)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def open_files(
    files: list[Path],
    config: Path | None,
    turbine: str | None,
    start: str | None,
    since: str | None = None,
    until: str | None = None,
) -> "FileSet":
    from turbinewatch.config import load_config
    from turbinewatch.sources.files import FileSet

    return FileSet(
        files,
        load_config(config),
        turbine=turbine,
        start=time_option("--start", start),
        since=time_option("--since", since),
        until=time_option("--until", until),
    )


def read_logs(logs: list[Path] | None, config: "Config") -> list["LogEntry"]:
    from turbinewatch.sources.logbook import read_logbook

    return [entry for path in logs or () for entry in read_logbook(path, config.defaults, config)]


def require_data(turbines: Sized, since: str | None, until: str | None) -> None:
    if not turbines:
        raise InputError("the files hold no data" + (" in that span" if since or until else ""))
