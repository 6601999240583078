"""Costly results that the test processes share, and keep for as long as the source is the same."""

import fcntl
import hashlib
import os
import pickle
import platform
import shutil
import sys
from functools import cache, wraps
from importlib.metadata import distributions
from pathlib import Path

import turbinewatch

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / ".test_cache"


@cache
def _environment():
    """The libraries, the machine, and the variables that choose among numerical routines."""
    libraries = sorted(f"{each.name} {each.version}" for each in distributions())
    prefixes = ("OPENBLAS_", "OMP_", "NUMBA_", "NPY_")
    variables = sorted(item for item in os.environ.items() if item[0].startswith(prefixes))
    return repr((sys.version, platform.uname(), libraries, variables))


def _source():
    """A digest of the package, and of all that tests import from this repository."""
    folders = (
        Path(turbinewatch.__file__).parent,
        *(ROOT / n for n in ("harness", "tests", "validation")),
    )
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*.py")):
        if not path.name.startswith("test_"):
            digest.update(f"{path}\0".encode() + path.read_bytes())
    return digest.hexdigest()


_IMPORTED_SOURCE = _source()


def disk_cache(function):
    """As `functools.cache`, across processes and runs. One process computes while others wait.

    The result may depend on no `test_*.py` but the function's own, and the arguments need a `repr`
    that tells them apart. Keep a test's inputs here, and not the results that it compares: kernels
    that are compiled again may round differently.
    """
    own_file = Path(function.__code__.co_filename).read_text()

    @cache
    @wraps(function)
    def cached(*arguments, **options):
        call = (_environment(), own_file, function.__qualname__, arguments, options)
        folder = FOLDER / _IMPORTED_SOURCE
        if not folder.exists():
            for outdated in set(FOLDER.glob("*")) - {folder}:
                shutil.rmtree(outdated, ignore_errors=True)
            folder.mkdir(parents=True, exist_ok=True)
        path = folder / hashlib.sha256(repr(call).encode()).hexdigest()
        with path.with_suffix(".lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if path.exists():
                return pickle.loads(path.read_bytes())
            result = function(*arguments, **options)
            # After an edit during the run, nobody knows which source gave this result.
            if _source() == _IMPORTED_SOURCE:
                path.with_suffix(".part").write_bytes(pickle.dumps(result))
                path.with_suffix(".part").replace(path)
            return result

    return cached
