"""`turbinewatch init` and `turbinewatch inspect`."""

import json
import logging
import sys
from typing import Annotated

import typer

from turbinewatch.cli.options import (
    ConfigPath,
    Events,
    FileOptions,
    Files,
    OptionalFiles,
    Start,
    TurbineName,
    read_config,
    time_option,
)
from turbinewatch.cli.progress import progress_bar
from turbinewatch.errors import InputError

_log = logging.getLogger(__name__)


def init(
    files: Files,
    config: ConfigPath = None,
    turbine: TurbineName = None,
    start: Start = None,
    events: Events = None,
) -> None:
    """Print a commented fleet.toml guessed from the files."""
    from turbinewatch.offline.onboarding.draft import draft_config
    from turbinewatch.offline.onboarding.fleet_text import fleet_text
    from turbinewatch.offline.onboarding.guess import guess_config

    guess = guess_config(files, read_config(config), turbine)
    if not guess.plans:
        raise InputError("these are status logs, which need no fleet.toml; give the data files too")
    with progress_bar("Reading") as show:
        start_time = time_option("--start", start)
        draft = draft_config(guess, files, turbine, start_time, show, events or ())
    for note in draft.notes:
        _log.warning(note)
    _write(fleet_text(draft))


def inspect(
    reading: FileOptions,
    files: OptionalFiles = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show how files are read, what is suspect in them, and which monitors they can feed."""
    from turbinewatch.config import Config
    from turbinewatch.offline.onboarding.guess import guess_config
    from turbinewatch.offline.onboarding.inspection import as_text, inspect_files, inspect_logs
    from turbinewatch.sources.files.sheet import IsLogbook

    fleet, files = read_config(reading.config), files or []
    try:
        guess = None if reading.config or not files else guess_config(files, fleet, reading.turbine)
        data = reading.open(files, Config(guess.tables()) if guess else fleet)
        with progress_bar("Reading") as show:
            found = inspect_files(data, show)
    except IsLogbook:
        found = inspect_logs(files, fleet)
        for warning in found["warnings"]:
            _log.warning(warning)
    else:
        found["warnings"] += guess.warnings() if guess else []
        for warning in found["warnings"][len(data.remarks) :] if as_json else ():
            _log.warning(warning)
    _write((json.dumps(found, indent=2) if as_json else as_text(found)) + "\n")


def _write(text: str) -> None:
    """UTF-8 whatever the locale, since a fleet.toml must be."""
    sys.stdout.buffer.write(text.encode(errors="replace"))
