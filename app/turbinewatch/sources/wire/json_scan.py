"""One compiled pass over a frame's `channels`, with no Python object for each sample.

From `{"a": [1, 2], "b": [3, null]}` it makes the samples 1, 2, 3 and NaN, and `["a","b"]`.
"""

from typing import NamedTuple

import numpy as np

from turbinewatch.data import Floats
from turbinewatch.methods.compiled import text_kernel
from turbinewatch.sources.wire.scanning import Bytes, byte_at, read_number

_OPEN, _CLOSE, _OPEN_LIST, _CLOSE_LIST, _QUOTE, _BACKSLASH, _COMMA, _SPACE, _N = b'{}[]"\\, n'


class ScannedJson(NamedTuple):
    # As a JSON list.
    names: bytes
    # Channel, time.
    samples: Floats


def scan(text: Bytes, most_samples: int) -> ScannedJson | None:
    """None unless it is an object of lists of one length, which hold finite numbers and nulls.

    The syntax is not checked. msgspec has done that, in finding where the object ends.
    """
    names, samples = np.empty(len(text), np.uint8), np.empty(most_samples)
    names_end, count, length = _scan(text, names, samples)
    if not count:
        return None
    return ScannedJson(
        names[:names_end].tobytes(), samples[: count * length].reshape(count, length)
    )


@text_kernel
def _scan(text: Bytes, names: Bytes, samples: Floats) -> tuple[int, int, int]:
    """Returns the size of `names`, the number of channels and their length; or three zeros.

    The text ends with a brace, at which every loop stops, so no index can pass its end.
    """
    at = names_end = count = length = filled = 0
    last = len(text) - 1
    if last < 1 or byte_at(text, 0) != _OPEN or byte_at(text, last) != _CLOSE:
        return 0, 0, 0
    while byte_at(text, at) != _CLOSE:
        names[names_end] = _COMMA if count else _OPEN_LIST
        name_start = _skip_space(text, at + 1)
        if byte_at(text, name_start) != _QUOTE:
            return 0, 0, 0
        at = name_start + 1
        while at < last and byte_at(text, at) != _QUOTE:
            at += 2 if byte_at(text, at) == _BACKSLASH else 1
        if at >= last:
            return 0, 0, 0
        for place in range(name_start, at + 1):
            names_end += 1
            names[names_end] = byte_at(text, place)
        colon = _skip_space(text, at + 1)
        at, names_end = _skip_space(text, min(colon + 1, last)), names_end + 1
        if byte_at(text, at) != _OPEN_LIST:
            return 0, 0, 0
        while byte_at(text, at) != _CLOSE_LIST:
            at = _skip_space(text, min(at + 1, last))
            sample, end = (np.nan, at + 4) if byte_at(text, at) == _N else read_number(text, at)
            if end == at or np.isinf(sample) or filled == len(samples):
                return 0, 0, 0
            samples[np.uintp(filled)] = sample
            at, filled = _skip_space(text, min(end, last)), filled + 1
        at, count, length = _skip_space(text, at + 1), count + 1, length or filled
        if filled != count * length:
            return 0, 0, 0
    names[names_end] = _CLOSE_LIST
    return names_end + 1, count, length


@text_kernel
def _skip_space(text: Bytes, at: int) -> int:
    while byte_at(text, at) <= _SPACE:
        at += 1
    return at
