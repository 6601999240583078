"""Frames to and from the bytes of an archive's file."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from turbinewatch.archive import checksum
from turbinewatch.archive.storage import DamagedFileError
from turbinewatch.data import Times

TIME = pl.Datetime("us", "UTC")
# What Polars and NumPy raise over a damaged file that has no checksum.
_UNREADABLE = (
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
    OSError,
    ValueError,
    TypeError,
)


def to_bytes(frame: pl.DataFrame, table: str, about: dict[str, str] | None = None) -> bytes:
    file = io.BytesIO()
    frame.write_parquet(file, compression="zstd", metadata=(about or {}) | checksum.footer(table))
    return checksum.fill_in(file.getvalue())


@contextmanager
def opened(content: bytes, place: str) -> Iterator[pl.DataFrame]:
    """A file that lacks a column which the block asks for counts as damaged too."""
    checksum.verify(content, place)
    try:
        yield pl.read_parquet(content)
    except _UNREADABLE as error:
        raise DamagedFileError(place, str(error).partition("\n")[0]) from None


def time_column(times: Times) -> pl.Series:
    return pl.Series("time", times // 1000).cast(TIME)


def times_of(column: pl.Series) -> Times:
    return column.dt.epoch("ns").to_numpy()
