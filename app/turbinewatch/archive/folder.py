"""An archive's files on a local or mounted disk.

This does not use obstore, whose local store neither syncs a file to the disk nor replaces one
conditionally. Rows leave Redis on the strength of both.
"""

import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from turbinewatch.archive.storage import ArchiveError, ConflictError, StoredFile

# Locks and unfinished files lie apart from the tables, where no reader of Parquet looks.
_WORK = ".work"


class Folder:
    def __init__(self, root: Path) -> None:
        self._root = root.resolve()
        self.location = str(self._root)

    def read(self, name: str) -> StoredFile | None:
        with self._translated(name):
            try:
                content = (self._root / name).read_bytes()
            except FileNotFoundError:
                return None
        return StoredFile(content, hashlib.sha256(content).hexdigest())

    def write(self, name: str, content: bytes, replaces: StoredFile | None) -> None:
        path = self._root / name
        with self._translated(name), self._locked(path) as unfinished:
            if self.read(name) != replaces:
                raise ConflictError(f"{path}: another process has just written it")
            try:
                with unfinished.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                _make_folder(path.parent)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
            _sync(path.parent)

    def delete(self, name: str) -> None:
        with self._translated(name):
            (self._root / name).unlink(missing_ok=True)

    def sizes(self, folder: str) -> dict[str, int]:
        def fail(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        found = {}
        with self._translated(folder):
            for parent, _, names in os.walk(self._root / folder, onerror=fail):
                for path in (Path(parent, name) for name in names):
                    try:
                        found[path.relative_to(self._root).as_posix()] = path.stat().st_size
                    except OSError as error:
                        fail(error)
        return dict(sorted(found.items()))

    @contextmanager
    def _locked(self, path: Path) -> Iterator[Path]:
        """Gives the place for an unfinished file, which writes over any that a kill has left."""
        _make_folder(self._root / _WORK)
        stem = self._root / _WORK / path.parent.name
        with Path(f"{stem}.lock").open("a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ConflictError(f"{path}: another process is writing it") from None
            yield Path(f"{stem}.part")

    @contextmanager
    def _translated(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ArchiveError(f"{self._root / name}: {error.strerror}") from None


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(folder: Path) -> None:
    """A new name outlasts a power cut only once its folder is on the disk too."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
