"""An archive's files on S3. The endpoint, region and keys come from the usual AWS_ variables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError
from obstore.store import S3Store

from turbinewatch.archive.storage import ArchiveError, ConflictError, StoredFile
from turbinewatch.errors import InputError

_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")


class Bucket:
    def __init__(self, bucket: str, prefix: str) -> None:
        self.location = f"s3://{bucket}/{prefix}".removesuffix("/")
        endpoint = next(filter(None, map(os.environ.get, _ENDPOINT_VARIABLES)), "https://")
        if not endpoint.startswith(("http://", "https://")):
            raise InputError("AWS_ENDPOINT_URL must start with https:// or http://")
        try:
            self._store = S3Store(
                bucket,
                prefix=prefix or None,
                client_options={"allow_http": endpoint.startswith("http://")},
                # A request to the API may be waiting, and the worker tries again by itself.
                retry_config={"max_retries": 2, "retry_timeout": timedelta(seconds=10)},
            )
        except BaseError as error:
            raise InputError(f"{self.location}: {_cause(error)}") from None

    def read(self, name: str) -> StoredFile | None:
        with self._translated(name):
            try:
                found = self._store.get(name)
            except FileNotFoundError:
                return None
            version = found.meta["e_tag"] or ""
            return StoredFile(bytes(found.bytes()), version)

    def write(self, name: str, content: bytes, replaces: StoredFile | None) -> None:
        with self._translated(name):
            try:
                if replaces is None:
                    self._store.put(name, content, mode="create")
                else:
                    self._store.put(name, content, mode={"e_tag": replaces.version})
            except NotImplementedError:
                # AWS_CONDITIONAL_PUT=disabled, for a server that refuses conditions.
                self._store.put(name, content, use_multipart=False)

    def delete(self, name: str) -> None:
        with self._translated(name), suppress(FileNotFoundError):
            self._store.delete(name)

    def sizes(self, folder: str) -> dict[str, int]:
        with self._translated(folder):
            found = self._store.list(folder or None).collect()
        return dict(sorted((each["path"], each["size"]) for each in found))

    @contextmanager
    def _translated(self, name: str) -> Iterator[None]:
        try:
            yield
        except (AlreadyExistsError, PreconditionError):
            place = f"{self.location}/{name}"
            raise ConflictError(f"{place}: another process has just written it") from None
        except (BaseError, OSError) as error:
            raise ArchiveError(f"{self.location}/{name}: {_cause(error)}") from None


def _cause(error: Exception) -> str:
    """Without the dump of the client's own structures that follows the message."""
    return " ".join(str(error).partition("\n\nDebug source")[0].split())[:500]
