"""Telling a table's rows of data from the totals and repeated headers among them."""

import polars as pl

from turbinewatch.errors import InputError
from turbinewatch.sources.files.labels import fold
from turbinewatch.sources.files.layout import Layout
from turbinewatch.sources.files.sheet import ROW, Column, Sheet

_SUMMARY = (
    r"(?i)^\W*(?:(?:grand |sub)?totals?|sum(?:me|mary)?|gesamt|average|avg|mean|min(?:imum)?"
    r"|max(?:imum)?|count|end of \w+)\b"
)


def data_rows(
    sheet: Sheet, layout: Layout, chunk: pl.DataFrame, columns: list[Column]
) -> pl.DataFrame:
    """Without empty rows, totals and repeats of the header. Such rows have no digit for a time."""
    times = chunk[layout.time.key]
    timeless = (
        ~times.str.contains(r"\d").fill_null(False) if times.dtype == pl.String else times.is_null()
    )
    if not timeless.any():
        return chunk
    texts = pl.exclude(ROW).cast(pl.String).str.strip_chars().fill_null("")
    suspects = chunk.filter(timeless).with_columns(texts)
    label = pl.col({sheet.columns[0].key, *(column.key for column in layout.columns)})
    suspects = suspects.filter(
        pl.any_horizontal(pl.exclude(ROW).str.contains(r"\d")) | (pl.col(layout.time.key) != ""),
        ~pl.any_horizontal(label.str.contains(_SUMMARY)),
    )
    for row in suspects.iter_rows(named=True):
        names = {column: fold(row[column.key].lstrip("# ")) for column in columns}
        if all(name == fold(column.name) for column, name in names.items()):
            continue
        if any(name and name == fold(c.name) for name in names.values() for c in layout.columns):
            raise InputError(f"{sheet.name}: row {row[ROW]} is another header; split the file here")
        cause = "is not a time; mend or delete the row"
        sheet.refuse(chunk, chunk[ROW] == row[ROW], layout.time, cause)
    return chunk.filter(~timeless)
