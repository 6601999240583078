"""Folders that a command is to write in."""

import os
from pathlib import Path

from turbinewatch.errors import InputError


def check_folder(flag: str, folder: Path) -> None:
    """Before long work, refuse a folder that could not be made or written at its end."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir():
        raise InputError(f"{flag} {folder}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"{flag} {folder}: {nearest} cannot be written")


def make_folder(flag: str, folder: Path) -> None:
    check_folder(flag, folder)
    folder.mkdir(parents=True, exist_ok=True)
