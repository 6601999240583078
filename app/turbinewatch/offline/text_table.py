"""A table as aligned text, for standard output."""

from collections.abc import Sequence
from typing import NamedTuple


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def aligned(table: TextTable) -> str:
    """Control characters in a cell, such as a log's line breaks, become spaces."""
    lines = [list(map(printable, line)) for line in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
