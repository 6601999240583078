"""The checksum in the footer of each of the archive's files.

It is the SHA-256 of the whole file, taken with zeros in the place of its own 64 digits. It is found
and checked in the bytes, so that no damaged file reaches the Parquet reader.
"""

import hashlib

from turbinewatch.archive.storage import DamagedFileError

# In the footer of each file, with the table's name. It tells the file commands that names,
# units and times are canonical already, whatever `fleet.toml` says of the user's own files.
TABLE_KEY = "turbinewatch.table"
_KEY, _LABEL, _BLANK = "turbinewatch.checksum", "sha256-of-file:", "0" * 64
# A Parquet file begins and ends with it.
_MAGIC = b"PAR1"


def footer(table: str) -> dict[str, str]:
    """The keys and values to write a file with, before `fill_in`."""
    return {TABLE_KEY: table, _KEY: _LABEL + _BLANK}


def fill_in(content: bytes) -> bytes:
    before, label, rest = content.rpartition(_LABEL.encode())
    before, after = before + label, rest[len(_BLANK) :]
    digest = hashlib.sha256(before + _BLANK.encode() + after).hexdigest()
    return before + digest.encode() + after


def is_present(content: bytes) -> bool:
    """False for a file of release 0.2.0, which wrote none. The end of the file is enough.

    Either the key or the label counts, so that damage to one does not switch the check off.
    """
    # Users' names and comments all lie before the table's key.
    tail = content.rpartition(TABLE_KEY.encode())[2]
    return _KEY.encode() in tail or _LABEL.encode() in tail


def verify(content: bytes, place: str) -> None:
    # A file that is cut short has lost its checksum too.
    if not content.endswith(_MAGIC, len(_MAGIC)):
        raise DamagedFileError(place, "it does not end as a Parquet file does")
    if is_present(content) and fill_in(content) != content:
        raise DamagedFileError(place, "its checksum does not match")
