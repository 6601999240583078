"""`turbinewatch backup`, `turbinewatch restore` and `turbinewatch reindex`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from turbinewatch.cli import options
from turbinewatch.errors import InputError

File = Annotated[Path, typer.Argument(metavar="FILE", help="The backup file.")]


def backup(
    file: File,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    redis: options.Redis = None,
    archive: options.Archive = None,
    without_archive: Annotated[
        bool,
        typer.Option("--without-archive", help="Leave the archive out, if it is copied otherwise."),
    ] = False,
    config: options.ConfigPath = None,
) -> None:
    """Write state, history, alerts and models to one file. The service may be running."""
    from turbinewatch.store import embedded
    from turbinewatch.store.backup import back_up
    from turbinewatch.store.connection import Connection

    options.read_config(config)
    own_dir = None if redis else data_dir
    with ExitStack() as stack:
        if redis is None:
            _require_data(data_dir)
            try:
                redis = stack.enter_context(embedded.embedded_server(data_dir)).url
            except embedded.DirectoryInUseError:
                redis = embedded.socket_url(data_dir)
        back_up(Connection(redis), file, archive, own_dir, with_archive=not without_archive)
    print(f"wrote {file}")


def restore(
    file: File,
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    redis: options.Redis = None,
    archive: options.Archive = None,
    config: options.ConfigPath = None,
) -> None:
    """Fill an empty store from a backup. Start the service afterwards."""
    from turbinewatch.store import backup as backups
    from turbinewatch.store.connection import Connection
    from turbinewatch.store.embedded import embedded_server

    options.read_config(config)
    with ExitStack() as stack:
        url = redis or stack.enter_context(embedded_server(data_dir)).url
        backups.restore(Connection(url), file, archive, None if redis else data_dir)
    print(f"restored {file}")


def reindex(
    data_dir: options.DataDir = options.DEFAULT_DATA_DIR,
    redis: options.Redis = None,
    archive: options.Archive = None,
    config: options.ConfigPath = None,
) -> None:
    """Take the archive's files as they are now, after some were lost or put there by hand.

    This store takes the archive over, and any other stops writing to it.
    """
    from turbinewatch.archive.location import open_storage
    from turbinewatch.store import archive_index, archive_link, presence
    from turbinewatch.store.database import Database
    from turbinewatch.store.embedded import embedded_server

    fleet = options.read_config(config)
    with ExitStack() as stack:
        storage = open_storage(archive) if archive else archive_link.default_archive(data_dir)
        # A directory that has lost its store gets a new one, if there is an archive to attach.
        if not redis and not (storage and archive_link.is_archive(storage)):
            _require_data(data_dir)
        database = Database.open(redis or stack.enter_context(embedded_server(data_dir)).url, fleet)
        if redis and presence.workers(database):
            raise InputError("workers are running; stop them first")
        archive_link.attach(database, archive, None if redis else data_dir)
        if database.archive is None:
            raise InputError("this store has no archive yet; name one with --archive")
        database.upgrade()
        files = archive_index.reindex(database, database.archive)
    print(f"files found in {database.archive.location}: {files}")


def _require_data(data_dir: Path) -> None:
    if not (data_dir / "appendonlydir").is_dir():
        raise InputError(f"--data-dir {data_dir} holds no turbinewatch data")
