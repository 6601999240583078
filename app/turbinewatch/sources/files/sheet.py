"""A table in a file, whatever the format."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NoReturn

import polars as pl

from turbinewatch.errors import InputError
from turbinewatch.names import list_some
from turbinewatch.sources.files.labels import split_unit
from turbinewatch.sources.files.paths import DataFile

# A chunk's column of row numbers, as an editor or a spreadsheet shows them.
ROW = "row"
CHUNK_ROWS = 100_000
# A table's rows piece by piece, each with the share of the file that has been read so far.
Chunks = Iterator[tuple[pl.DataFrame, float]]
# Tells the user what was assumed or passed over.
Remark = Callable[[str], None]
ENCODING_IN_DOUBT = (
    'not UTF-8; if its text looks wrong, set encoding under [source], such as "gbk" for GBK, '
    '"cp932" for Shift JIS or "cp1251" for Cyrillic'
)


class NotData(InputError):
    """This holds nothing to read. In a folder, an archive or a workbook it is passed over."""


class IsLogbook(NotData):
    """A failure log among the data files, which is passed over even if it was named."""


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    # From a row of units, or the format's own field.
    listed_unit: str | None = None
    # Its whole name in the file, if a turbine's name was cut out of `name`.
    written: str | None = None
    # In a table with a row for each tag and value: the cells that pick out this column's rows.
    tag: tuple[str, ...] = ()

    @property
    def key(self) -> str:
        """Its name in a chunk: names in a file may repeat, or be empty."""
        return str(self.index)

    @property
    def unit(self) -> str | None:
        return self.listed_unit or split_unit(self.name)[1]


@dataclass(eq=False)
class Sheet:
    file: DataFile
    # The worksheet's or channel group's name, if the file has several.
    part: str | None
    columns: list[Column]
    # The first rows, to detect things from.
    sample: pl.DataFrame
    # Reads the given columns.
    chunks: Callable[[Sequence[Column]], Chunks]
    format: str
    # What the file says around the table: `turbine`, `timezone` and `stamp`.
    notes: dict[str, str] = field(default_factory=dict)
    separator: str | None = None
    # Set if its names show it to be in a code page other than the usual one.
    code_page: str | None = None
    # Its names are not UTF-8, and nothing showed which code page they are in.
    garbled: bool = False

    @property
    def name(self) -> str:
        return f"{self.file.name} [{self.part}]" if self.part else self.file.name

    def refuse(self, chunk: pl.DataFrame, bad: pl.Series, column: Column, cause: str) -> NoReturn:
        """Stop at the first bad cell."""
        first = bad.arg_true()[0]
        cell = chunk[column.key][first]
        shown = "an empty cell" if cell is None else repr(str(cell)[:50])
        raise InputError(f"{self.name}: row {chunk[ROW][first]}, {column.name!r}: {shown} {cause}")

    def list_columns(self) -> str:
        names = [repr(column.name[:60]) for column in self.columns if column.name]
        listed = list_some(names, 12)
        return f"{listed} ({ENCODING_IN_DOUBT})" if self.garbled else listed

    def distinct(self, columns: Sequence[Column]) -> list[tuple[str, ...]]:
        """The different rows that these columns have in the whole sheet, as `texts`."""
        found: dict[tuple[str, ...], None] = {}
        for chunk, _ in self.chunks(columns):
            found |= dict.fromkeys(texts(chunk, columns).unique(maintain_order=True).iter_rows())
        return list(found)


def texts(chunk: pl.DataFrame, columns: Sequence[Column]) -> pl.DataFrame:
    """These columns' cells as trimmed text, which is empty for a missing cell."""
    cells = pl.col(column.key for column in columns)
    return chunk.select(cells.cast(pl.String).str.strip_chars().fill_null(""))


def keys(columns: Sequence[Column]) -> list[str]:
    return [str(index) for index in sorted({column.index for column in columns})]
