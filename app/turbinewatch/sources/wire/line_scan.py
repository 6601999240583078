"""One compiled pass over line protocol that separates what repeats from what does not.

In the usual batch, thousands of lines differ only in their numbers. From
`tower,turbine=T01 x=0.5,y=2i 1700000000` the pass makes the shape `tower,turbine=T01 x,y`, the
items `0.5,2,` of a JSON list, and the time. Names are then read once for each shape.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinewatch.data import Times
from turbinewatch.methods.compiled import kernel

Bytes = NDArray[np.uint8]
_NEWLINE, _SPACE, _COMMA, _EQUALS, _ZERO, _NINE, _I = b"\n ,=09i"
_LATEST = 2**63 - 1


class Scanned(NamedTuple):
    shapes: list[bytes]
    # Every field's value, as a JSON list.
    values: bytes
    # For each line: where its values start in that list, and its time.
    firsts: Times
    stamps: Times


def scan(body: bytes, longest_line: int) -> Scanned | None:
    """None unless each line is a head, fields and a time. The body has no quotes or escapes."""
    characters = np.frombuffer(body.rstrip(b"\n") + b"\n", np.uint8)
    shapes, values = np.empty((2, len(characters)), np.uint8)
    firsts, stamps = np.empty((2, np.count_nonzero(characters == _NEWLINE)), np.int64)
    shapes_end, values_end = _scan(characters, longest_line, shapes, values, firsts, stamps)
    if not shapes_end:
        return None
    listed = b"[" + values[: values_end - 1].data + b"]"
    return Scanned(shapes[: shapes_end - 1].tobytes().split(b"\n"), listed, firsts, stamps)


@kernel
def _scan(
    body: Bytes, longest_line: int, shapes: Bytes, values: Bytes, firsts: Times, stamps: Times
) -> tuple[int, int]:
    """Returns how much of `shapes` and `values` it has filled; nothing if a line is unusual.

    The body ends with a newline, at which every loop stops, and each byte that is written
    stands for one that was read. So no index can pass the end of its array.
    """
    at = shapes_end = values_end = fields = 0
    for line in range(len(stamps)):
        line_start, firsts[line] = at, fields
        at, shapes_end = _copy_until(body, at, _SPACE, _SPACE, shapes, shapes_end)
        if at == line_start or body[at] != _SPACE:
            return 0, 0
        while True:
            shapes[shapes_end] = body[at]
            key_start = at + 1
            at, shapes_end = _copy_until(body, key_start, _EQUALS, _COMMA, shapes, shapes_end + 1)
            if at == key_start or body[at] != _EQUALS:
                return 0, 0
            at, values_end = _copy_until(body, at + 1, _COMMA, _COMMA, values, values_end)
            if body[at] == _NEWLINE:
                return 0, 0
            if body[at - 1] == _I:
                values_end -= 1
            values[values_end] = _COMMA
            values_end, fields = values_end + 1, fields + 1
            if body[at] == _SPACE:
                break
        at, stamp = at + 1, 0
        stamp_start = at
        while _ZERO <= body[at] <= _NINE and stamp <= (_LATEST - (body[at] - _ZERO)) // 10:
            at, stamp = at + 1, 10 * stamp + (body[at] - _ZERO)
        if body[at] != _NEWLINE or not 0 < at - stamp_start <= 19:
            return 0, 0
        if at - line_start >= longest_line:
            return 0, 0
        stamps[line], shapes[shapes_end] = stamp, _NEWLINE
        at, shapes_end = at + 1, shapes_end + 1
    return shapes_end, values_end


@kernel
def _copy_until(
    body: Bytes, at: int, one: int, other: int, copy: Bytes, end: int
) -> tuple[int, int]:
    """Copy up to either byte, a space or a newline. Returns the new places in both arrays."""
    for place in range(at, len(body)):
        byte = body[place]
        if (byte == one) | (byte == other) | (byte == _SPACE) | (byte == _NEWLINE):
            break
        copy[end + place - at] = byte
    return place, end + place - at
