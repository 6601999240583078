"""From what `--archive` says to the storage that it means."""

import re
from pathlib import Path

from turbinewatch.archive.storage import Storage
from turbinewatch.errors import InputError

_S3 = re.compile(r"s3://(?P<bucket>[\w.-]+)(?P<prefix>(/[^/\x00-\x1f]+)*)/?")


def open_storage(location: str) -> Storage:
    """Checks the location's form, and touches nothing there yet."""
    if (match := _S3.fullmatch(location)) and not {".", ".."} & set(match["prefix"].split("/")):
        from turbinewatch.archive.bucket import Bucket

        return Bucket(match["bucket"], match["prefix"].strip("/"))
    # The text is not quoted, since a mistaken URL may hold a key.
    if not location or re.match(r"\w\w+:/", location):
        raise InputError("an archive is a folder or s3://BUCKET/PREFIX")
    from turbinewatch.archive.folder import Folder

    return Folder(Path(location))
