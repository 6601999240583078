"""Where each row of the archive lies: `<table>/<turbine>/<year>-<month>.parquet`.

A file's name follows from its rows alone. Writing a month again therefore replaces its file,
and no reader, ours or another's, can meet a row twice.
"""

import hashlib
import re
from collections.abc import Iterator
from datetime import date, timedelta

from turbinewatch.archive.storage import Storage
from turbinewatch.engine.series import EVENTS, INDICATOR, SCADA

SCADA_TABLE, INDICATOR_TABLE, RECORD_TABLE, ALERT_TABLE = "scada", "indicators", "records", "alerts"
EVENT_TABLE = "events"
TABLES = (SCADA_TABLE, INDICATOR_TABLE, RECORD_TABLE, EVENT_TABLE, ALERT_TABLE)
# Not by month: each recording is a file.
RECORDINGS = "recordings"
# Says that the folder is an archive, and which one.
MARKER = "turbinewatch-archive.json"
# Holds no rows. pandas and DuckDB take a folder's columns from its first file by name, so this
# one comes first and has every turbine's signals.
SCADA_COLUMNS = f"{SCADA_TABLE}/0-columns.parquet"

_EPOCH = date(1970, 1, 1)
# Capitals only, because some file systems take `t01` for `T01`.
_PLAIN_NAME = re.compile(r"(?!0-)[A-Z0-9][A-Z0-9_-]*")
_MONTH_FILE = re.compile(rf"({'|'.join(TABLES)})/\w[\w.-]*/(\d{{4}}-(?:0[1-9]|1[0-2]))\.parquet")
_RECORDING_FILE = re.compile(rf"{RECORDINGS}/\w[\w.-]*/\d{{8}}T\d{{6}}Z(-[a-z]+)?\.parquet")


def table_of(series: str) -> str:
    if series.startswith(SCADA):
        return SCADA_TABLE
    if series == EVENTS:
        return EVENT_TABLE
    return INDICATOR_TABLE if series.startswith(INDICATOR) else RECORD_TABLE


def month_of(day: int) -> str:
    """`2025-03`, of a day counted from 1970."""
    return f"{_EPOCH + timedelta(days=day):%Y-%m}"


def first_day_of(month: str) -> int:
    return (date.fromisoformat(f"{month}-01") - _EPOCH).days


def file_name(table: str, turbine: str, month: str) -> str:
    return f"{table}/{_folder_of(turbine)}/{month}.parquet"


def parse_file_name(name: str) -> tuple[str, str] | None:
    """The table and the month, or None for a file that holds no month."""
    match = _MONTH_FILE.fullmatch(name)
    return (match[1], match[2]) if match else None


def recording_name(turbine: str, recording_id: str) -> str:
    return f"{RECORDINGS}/{_folder_of(turbine)}/{recording_id}.parquet"


def is_recording(name: str) -> bool:
    return _RECORDING_FILE.fullmatch(name) is not None


def own_files(storage: Storage) -> Iterator[str]:
    """The names of the files that hold rows, without any that others have put there."""
    for table in (*TABLES, RECORDINGS):
        yield from (
            name for name in storage.sizes(table) if parse_file_name(name) or is_recording(name)
        )


def _folder_of(turbine: str) -> str:
    """Its name, or a form of it that every file system keeps apart and no reader passes over."""
    if _PLAIN_NAME.fullmatch(turbine):
        return turbine
    readable = re.sub(r"[^A-Za-z0-9]+", "_", turbine).strip("_") or "turbine"
    return f"{readable}.{hashlib.sha256(turbine.encode()).hexdigest()[:12]}"
