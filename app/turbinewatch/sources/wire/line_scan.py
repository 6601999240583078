"""One compiled pass over line protocol that separates what repeats from what does not.

In the usual batch, thousands of lines differ only in their numbers. From
`tower,turbine=T01 x=0.5,y=2i 1700000000` the pass makes the shape `tower,turbine=T01 x,y`, the
values 0.5 and 2, and the time. Names are then read once for each shape.
"""

from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats, Times
from turbinewatch.methods.compiled import text_kernel
from turbinewatch.sources.wire.scanning import Bytes, byte_at, read_digits, read_number

_NEWLINE, _RETURN, _SPACE, _COMMA, _EQUALS, _I, _U = b"\n\r ,=iu"
# The bytes that end a line's head, and a field's key. Those that need more care end them too.
_ENDS_HEAD = np.array([byte in b' \n\r\t"\\' for byte in range(256)], np.uint8)
_ENDS_KEY = _ENDS_HEAD | np.array([byte in b",=" for byte in range(256)], np.uint8)
_LONGEST_STAMP = 19


class Scanned(NamedTuple):
    # For each run of lines with the same shape.
    shapes: list[bytes]
    values: Floats
    # For each line: its run, where its values start, and its time.
    runs: Times
    firsts: Times
    stamps: Times


def scan(body: bytes, lines: int, fields: int, longest_line: int) -> Scanned | None:
    """None unless each line is a head, numeric fields and a time, with no quotes or escapes.

    `lines` and `fields` need only be enough.
    """
    text = np.frombuffer(body if body.endswith(b"\n") else body + b"\n", np.uint8)
    shapes, values = np.empty(len(text), np.uint8), np.empty(fields)
    by_line = np.empty((3, lines), np.int64)
    count, shapes_end = _scan(text, longest_line, shapes, values, by_line)
    if not count:
        return None
    return Scanned(shapes[: shapes_end - 1].tobytes().split(b"\n"), values, *by_line[:, :count])


@text_kernel
def _scan(
    text: Bytes, longest_line: int, shapes: Bytes, values: Floats, by_line: Times
) -> tuple[int, int]:
    """Returns the number of lines and the size of `shapes`; two zeros if a line is unusual.

    The text ends with a newline, at which every loop stops, and each byte of `shapes` stands for
    one that was read. So no index can pass the end of either.
    """
    at = line = fields = shape_start = last_shape_start = 0
    run = -1
    while at < len(text) and byte_at(text, at) != _NEWLINE:
        line_start, first = at, fields
        at, end = _copy_name(text, at, _ENDS_HEAD, shapes, shape_start)
        if at == line_start or byte_at(text, at) != _SPACE or line == by_line.shape[1]:
            return 0, 0
        while fields == first or byte_at(text, at) == _COMMA:
            shapes[end], key_start = byte_at(text, at), at + 1
            at, end = _copy_name(text, key_start, _ENDS_KEY, shapes, end + 1)
            if at == key_start or byte_at(text, at) != _EQUALS or fields == len(values):
                return 0, 0
            values[fields], number_end = read_number(text, at + 1)
            if number_end == at + 1:
                return 0, 0
            suffix = byte_at(text, number_end)
            at, fields = number_end + ((suffix == _I) | (suffix == _U)), fields + 1
        if byte_at(text, at) != _SPACE:
            return 0, 0
        stamp, stamp_end = read_digits(text, at + 1, 0)
        if stamp < 0 or not 0 < stamp_end - (at + 1) <= _LONGEST_STAMP:
            return 0, 0
        at = stamp_end + (byte_at(text, stamp_end) == _RETURN)
        if byte_at(text, at) != _NEWLINE or at - line_start >= longest_line:
            return 0, 0
        shapes[end] = _NEWLINE
        if not _are_equal(shapes[last_shape_start:shape_start], shapes[shape_start : end + 1]):
            run, last_shape_start, shape_start = run + 1, shape_start, end + 1
        by_line[0, line], by_line[1, line], by_line[2, line] = run, first, stamp
        at, line = at + 1, line + 1
    while at < len(text) and byte_at(text, at) == _NEWLINE:
        at += 1
    return (line, shape_start) if at == len(text) else (0, 0)


@text_kernel
def _copy_name(text: Bytes, at: int, ends: Bytes, copy: Bytes, end: int) -> tuple[int, int]:
    """Returns the new places in both arrays."""
    while not byte_at(ends, byte_at(text, at)):
        copy[np.uintp(end)] = byte_at(text, at)
        at, end = at + 1, end + 1
    return at, end


@text_kernel
def _are_equal(one: Bytes, other: Bytes) -> bool:
    if len(one) != len(other):
        return False
    difference = 0
    for at in range(len(one)):
        difference |= one[at] ^ other[at]
    return difference == 0
