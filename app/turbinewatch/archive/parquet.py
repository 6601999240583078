"""Frames to and from the bytes of an archive's file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from turbinewatch.archive.storage import ArchiveError
from turbinewatch.data import Times

TIME = pl.Datetime("us", "UTC")
# In the footer of each file, with the table's name. It tells the file commands that names,
# units and times are canonical already, whatever `fleet.toml` says of the user's own files.
TABLE_KEY = "turbinewatch.table"


def to_bytes(frame: pl.DataFrame, table: str) -> bytes:
    file = io.BytesIO()
    frame.write_parquet(file, compression="zstd", metadata={TABLE_KEY: table})
    return file.getvalue()


@contextmanager
def opened(content: bytes, place: str) -> Iterator[pl.DataFrame]:
    """A file that lacks a column which the block asks for counts as damaged too."""
    try:
        yield pl.read_parquet(content)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        cause = str(error).partition("\n")[0]
        raise ArchiveError(f"{place}: the file is damaged ({cause})") from None


def time_column(name: str, times: Times) -> pl.Series:
    return pl.Series(name, times // 1000).cast(TIME)


def times_of(column: pl.Series) -> Times:
    return column.dt.epoch("ns").to_numpy()
